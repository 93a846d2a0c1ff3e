include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

# The installed library is a shared one that hides the layers, so its users need none of our
# dependencies' headers. Options grow with each minor version, which changes their layout.
add_library(cryptogen_shared SHARED $<TARGET_OBJECTS:cryptogen_client>
            $<TARGET_OBJECTS:cryptogen_loader> $<TARGET_OBJECTS:cryptogen_server>)
target_link_libraries(cryptogen_shared PRIVATE cryptogen_grammar cryptogen_hub cryptogen_protocol)
set(exports ${PROJECT_SOURCE_DIR}/cmake/exports.map)
target_link_options(cryptogen_shared PRIVATE LINKER:--version-script=${exports} LINKER:--no-undefined)
target_include_directories(cryptogen_shared INTERFACE $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(cryptogen_shared INTERFACE cxx_std_20)
set_target_properties(cryptogen_shared PROPERTIES
  OUTPUT_NAME cryptogen EXPORT_NAME cryptogen LINK_DEPENDS ${exports}
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
add_dependencies(cryptogen cryptogen_shared)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/cryptogen)
write_basic_package_version_file(cryptogenConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(TARGETS cryptogen)
install(TARGETS cryptogen_shared EXPORT cryptogenConfig)
install(EXPORT cryptogenConfig NAMESPACE cryptogen:: DESTINATION ${package_dir})
install(FILES ${PROJECT_BINARY_DIR}/cryptogenConfigVersion.cmake DESTINATION ${package_dir})
install(DIRECTORY include/cryptogen TYPE INCLUDE)

install(FILES deploy/cryptogen.service DESTINATION lib/systemd/system)
install(FILES deploy/completion.bash RENAME cryptogen
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(FILES CHANGELOG.md README.md SECURITY.md TYPE DOC)
install(FILES LICENSE RENAME copyright TYPE DOC)
install(DIRECTORY docs examples TYPE DOC)
install(FILES deploy/cryptogen.service deploy/haproxy.cfg DESTINATION ${CMAKE_INSTALL_DOCDIR}/deploy)

install(CODE "
  execute_process(COMMAND \"${CMAKE_COMMAND}\" \"-DPROGRAM=$<TARGET_FILE:cryptogen>\"
                          \"-DPAGE=${PROJECT_BINARY_DIR}/cryptogen.1\"
                          -P \"${PROJECT_SOURCE_DIR}/cmake/ManPage.cmake\"
                  COMMAND_ERROR_IS_FATAL ANY)")
install(FILES ${PROJECT_BINARY_DIR}/cryptogen.1.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR})
  set(CPACK_PACKAGE_CONTACT "CryptoGen's maintainers")
  set(CPACK_PACKAGE_DESCRIPTION
      "The server never sees a token, and the user never sees a weight.\nIt holds the program, the C++ library and a systemd unit.")
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION science)
  # OpenBLAS is loaded at run time, so dpkg-shlibdeps does not see it.
  set(CPACK_DEBIAN_PACKAGE_DEPENDS "ca-certificates, libopenblas0")
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
  include(CPack)
endif()
