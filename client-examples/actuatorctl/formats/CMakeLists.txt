actuator_library(ctl_formats LINKS base)
target_link_libraries(ctl_formats PRIVATE PkgConfig::tomlplusplus)
