actuator_library(ctl_check LINKS ctl_cli)
# Each protocol's file has the same names for its own facts.
set_source_files_properties(at.cc bcc.cc iai_modbus.cc sr4.cc
                            PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
