actuator_library(http HEADERS asio
                 LINKS access config host OpenSSL::SSL prometheus-cpp::core)

file(GLOB page CONFIGURE_DEPENDS page/*)
add_custom_command(
  OUTPUT page_files.cc
  COMMAND ${CMAKE_COMMAND} -DOUTPUT=page_files.cc "-DFILES=${page}"
          -P ${CMAKE_CURRENT_SOURCE_DIR}/embed.cmake
  DEPENDS embed.cmake ${page}
  VERBATIM)
target_sources(http PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/page_files.cc)
