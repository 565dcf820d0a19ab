find_package(GTest CONFIG REQUIRED)
find_package(rapidcheck CONFIG REQUIRED)

# Optimising test code costs minutes of compile time and gains nothing.
set(ACTUATORD_TEST_OPTIONS -O0)
actuator_headers(test <gmock/gmock.h> <gtest/gtest.h> <rapidcheck.h>)
target_compile_options(test_headers PRIVATE ${ACTUATORD_TEST_OPTIONS})
target_link_libraries(test_headers PRIVATE GTest::gmock rapidcheck)

# actuator_test(NAME target...) builds this folder's sources as one test
# program. RapidCheck gets a fixed seed, so that a run can be repeated.
function(actuator_test name)
  file(GLOB sources CONFIGURE_DEPENDS *.cc)
  add_executable(${name} ${sources})
  target_link_libraries(${name} PRIVATE ${ARGN} GTest::gmock_main rapidcheck)
  target_compile_options(${name} PRIVATE ${ACTUATORD_TEST_OPTIONS})
  target_precompile_headers(${name} REUSE_FROM test_headers)
  set_target_properties(${name} PROPERTIES
                        RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/test-bin
                        UNITY_BUILD ${ACTUATORD_UNITY} UNITY_BUILD_BATCH_SIZE 0)
  add_test(NAME ${name} COMMAND ${name} --gtest_brief=1)
  set_tests_properties(${name} PROPERTIES ENVIRONMENT RC_PARAMS=seed=1)
endfunction()

actuator_subfolders()
