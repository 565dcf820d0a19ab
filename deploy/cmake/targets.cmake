# One folder is one target, which links only what it may use.
include_directories(${PROJECT_SOURCE_DIR})

set(ACTUATORD_COMMON_HEADERS
    <algorithm> <chrono> <cmath> <coroutine> <deque> <functional> <map>
    <memory> <optional> <set> <span> <string> <vector>
    <absl/status/statusor.h> <absl/strings/str_cat.h>
    <absl/strings/str_format.h>)
link_libraries(absl::statusor absl::strings absl::str_format absl::cord)

# actuator_headers(NAME header...) precompiles headers for `HEADERS NAME`.
function(actuator_headers name)
  set(source ${PROJECT_BINARY_DIR}/headers/${name}.cc)
  file(CONFIGURE OUTPUT ${source} CONTENT "")
  add_library(${name}_headers OBJECT EXCLUDE_FROM_ALL ${source})
  target_precompile_headers(${name}_headers PRIVATE
                            ${ACTUATORD_COMMON_HEADERS} ${ARGN})
endfunction()

actuator_headers(common)

# actuator_library(NAME [HEADERS set] [LINKS target...]) builds this folder's
# sources, except main.cc. They compile as one unit, which halves a cold build,
# so a name in an anonymous namespace must be unique in its folder.
function(actuator_library name)
  cmake_parse_arguments(ARG "" "HEADERS" "LINKS" ${ARGN})
  file(GLOB sources CONFIGURE_DEPENDS *.cc)
  list(FILTER sources EXCLUDE REGEX "/main\\.cc$")
  add_library(${name} STATIC ${sources})
  set_target_properties(${name} PROPERTIES UNITY_BUILD ${ACTUATORD_UNITY}
                                           UNITY_BUILD_BATCH_SIZE 0)
  target_link_libraries(${name} PUBLIC ${ARG_LINKS})
  if(NOT ARG_HEADERS)
    set(ARG_HEADERS common)
  endif()
  target_precompile_headers(${name} REUSE_FROM ${ARG_HEADERS}_headers)
endfunction()

# actuator_program(NAME target...) builds this folder's main.cc.
function(actuator_program name)
  add_executable(${name} main.cc)
  target_link_libraries(${name} PRIVATE ${ARGN})
  target_compile_definitions(${name} PRIVATE
                             ACTUATORD_VERSION="${PROJECT_VERSION}")
  install(TARGETS ${name})
endfunction()

# Adds every folder below this one that has a CMakeLists.txt.
function(actuator_subfolders)
  file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt)
  foreach(list IN LISTS lists)
    cmake_path(GET list PARENT_PATH folder)
    add_subdirectory(${folder})
  endforeach()
endfunction()
