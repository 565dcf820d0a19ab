# CPack reads this first. The project has no address of its own, so whoever
# builds the package can give one, in the variables that Debian's tools read.
if(NOT "$ENV{DEBFULLNAME}" STREQUAL "")
  set(CPACK_PACKAGE_CONTACT "$ENV{DEBFULLNAME}")
endif()
if("$ENV{DEBEMAIL}" MATCHES "<")
  set(CPACK_PACKAGE_CONTACT "$ENV{DEBEMAIL}")
elseif(NOT "$ENV{DEBEMAIL}" STREQUAL "")
  string(APPEND CPACK_PACKAGE_CONTACT " <$ENV{DEBEMAIL}>")
endif()
