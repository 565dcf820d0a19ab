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
# The linter reads the folder's unit, and does not generate this file.
set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/page_files.cc
                            PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
