actuator_library(scenario LINKS cell modbus sim_port registry)
file(GLOB parts CONFIGURE_DEPENDS */*.cc)
target_sources(scenario PRIVATE ${parts})

set(operations 100000)
if(ACTUATORD_SANITIZE)
  set(operations 15000)
endif()

function(add_simulation name)
  cmake_parse_arguments(ARG "" "" "SOURCES;FLAGS" ${ARGN})
  add_executable(${name} ${ARG_SOURCES})
  target_link_libraries(${name} PRIVATE simulation_main scenario)
  set_target_properties(${name} PROPERTIES
                        RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/test-bin)
  add_test(NAME ${name} COMMAND ${name} --operations ${operations} ${ARG_FLAGS})
endfunction()

add_library(simulation_main OBJECT main.cc)
add_simulation(simulation)

# Shows that the simulation can fail: links it with a copy of `file` in which
# `right` reads `wrong`, and passes only if it then finds `rule` broken. Further
# arguments go to the program, to choose a world in which the fault shows soon.
function(add_mutant name file right wrong rule)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS
               ${PROJECT_SOURCE_DIR}/${file})
  file(READ ${PROJECT_SOURCE_DIR}/${file} original)
  string(REPLACE "${right}" "${wrong}" mutated "${original}")
  if(mutated STREQUAL original)
    message(FATAL_ERROR "${file} no longer has `${right}`: update ${name}")
  endif()
  # The linker can leave out only an object that holds nothing else.
  cmake_path(GET file PARENT_PATH folder)
  set_source_files_properties(
    ${PROJECT_SOURCE_DIR}/${file} DIRECTORY ${PROJECT_SOURCE_DIR}/${folder}
    PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  file(CONFIGURE OUTPUT ${name}.cc CONTENT "${mutated}" @ONLY)
  add_simulation(${name} SOURCES ${CMAKE_CURRENT_BINARY_DIR}/${name}.cc
                 FLAGS ${ARGN})
  target_precompile_headers(${name} REUSE_FROM common_headers)
  set_tests_properties(${name} PROPERTIES PASS_REGULAR_EXPRESSION "BROKEN ${rule}")
endfunction()

if(ACTUATORD_SANITIZE)
  return()
endif()
add_mutant(mutant_stop_waits server/line/request_queue.cc
           "if (urgent != nullptr) next" "if (next == nullptr) next"
           "stop goes first")
add_mutant(mutant_resends server/line/exchanger.cc
           "ticket->request.repeatable &&" "" "no motion runs twice")
add_mutant(mutant_takes_late_replies server/line/late_replies.cc
           "return now < reply.until &&" "return now == kNever &&"
           "a reply belongs to its request" --only noise)
add_mutant(mutant_gate_trusts_cache server/motion/start_gate.cc
           "(rules_.in_flight)" "(sight.contact.ok())"
           "a start rests on a fresh reading")
add_mutant(mutant_arrives_without_travel server/motion/arrival.cc
           "no_step || travelled || error < half - (count / 100)" "true"
           "no success is false" --only jams,small-steps)
add_mutant(mutant_stops_before_rest server/axis/stopper.cc
           "!reading.moving && !may_yet_leave" "!may_yet_leave"
           "no success is false: [^\n]* moves on after")
