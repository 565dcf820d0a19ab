actuator_library(base)
target_link_libraries(base PRIVATE Boost::headers)
