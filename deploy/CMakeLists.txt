actuator_subfolders()

install(FILES man/actuatord.8 DESTINATION share/man/man8)
install(FILES man/actuator-sim.1 DESTINATION share/man/man1)
install(PROGRAMS make-certificates DESTINATION share/actuatord)
# Not the folder config, in which the compose file keeps keys.
install(DIRECTORY examples DESTINATION share/actuatord
        PATTERN config EXCLUDE PATTERN .gitignore EXCLUDE)
install(DIRECTORY prometheus DESTINATION share/actuatord OPTIONAL)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs/ DESTINATION share/doc/actuatord)

# Only for the package: the unit names /usr, and `cmake --install` must not
# overwrite a machine's configuration.
set(package_only COMPONENT service EXCLUDE_FROM_ALL)
install(FILES examples/actuatord.toml DESTINATION /etc/actuatord ${package_only})
install(FILES systemd/actuatord.service DESTINATION lib/systemd/system
        ${package_only})
install(FILES systemd/sysusers.conf DESTINATION lib/sysusers.d
        RENAME actuatord.conf ${package_only})
install(PROGRAMS systemd/if-crashed DESTINATION libexec/actuatord
        ${package_only})

set(debian ${CMAKE_CURRENT_SOURCE_DIR}/debian)
set(CPACK_GENERATOR DEB)
set(CPACK_INSTALL_CMAKE_PROJECTS
    ${PROJECT_BINARY_DIR} ${PROJECT_NAME} ALL /
    ${PROJECT_BINARY_DIR} ${PROJECT_NAME} service /)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ
    WORLD_EXECUTE)
set(CPACK_PRE_BUILD_SCRIPTS ${debian}/compress-manuals.cmake
                            ${debian}/write-changelog.cmake)
set(CPACK_STRIP_FILES ON)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_PACKAGE_CONTACT "The actuatord project")
set(CPACK_PROJECT_CONFIG_FILE ${debian}/maintainer.cmake)
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY
    "gRPC gateway for electric actuators on serial lines")
set(CPACK_PACKAGE_DESCRIPTION
    "actuatord owns the serial lines of a machine cell, and lets network clients
drive the actuators on them through one vendor-neutral service. It comes with
the client actuatorctl and the simulator actuator-sim.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION electronics)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS
    "systemd-standalone-sysusers | systemd-sysusers")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS openssl)  # For make-certificates.
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA
    ${debian}/conffiles ${debian}/preinst ${debian}/postinst ${debian}/prerm
    ${debian}/postrm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
