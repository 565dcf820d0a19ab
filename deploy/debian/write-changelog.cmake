# CPack runs this on the staged files. Debian asks for a changelog, and what
# changes for a user is in the upgrade page, so this one only points there.
if(NOT CPACK_PACKAGE_CONTACT MATCHES "<")
  return()  # An entry must be signed with an address.
endif()
set(changelog ${CPACK_TEMPORARY_DIRECTORY}/usr/share/doc/actuatord/changelog)
string(TIMESTAMP date "%a, %d %b %Y %H:%M:%S +0000" UTC)
file(WRITE ${changelog} "\
actuatord (${CPACK_PACKAGE_VERSION}) unstable; urgency=medium

  * For what has changed, see upgrading.md in this folder.

 -- ${CPACK_PACKAGE_CONTACT}  ${date}
")
execute_process(COMMAND gzip -9n ${changelog} COMMAND_ERROR_IS_FATAL ANY)
file(CHMOD ${changelog}.gz PERMISSIONS
     OWNER_READ OWNER_WRITE GROUP_READ WORLD_READ)
