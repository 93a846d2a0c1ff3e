# scripts/packages.txt names the Debian package of each. The versions are those of Debian 12, the
# oldest that were tried.
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 12)
  message(FATAL_ERROR "GCC ${CMAKE_CXX_COMPILER_VERSION} is too old; set CXX to GCC 12 or later")
endif()

find_package(PkgConfig REQUIRED)

find_package(Boost 1.74 CONFIG REQUIRED)
# utfcpp's CMake package names its target differently in versions 3 and 4.
find_path(UTFCPP_INCLUDE_DIR utf8/checked.h PATH_SUFFIXES utf8cpp REQUIRED)
# Augeas's pkg-config file does not name its library of automata.
find_path(FA_INCLUDE_DIR fa.h REQUIRED)
find_library(FA_LIBRARY fa REQUIRED)
find_package(CLI11 2.1 REQUIRED)
find_package(CURL 7.88 REQUIRED)
find_package(fmt 9.1 REQUIRED)
find_package(nlohmann_json 3.11 REQUIRED)
find_package(OpenSSL 3 REQUIRED)
find_package(spdlog 1.10 REQUIRED)
find_package(TBB 2021.8 REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(Editline REQUIRED IMPORTED_TARGET libedit>=3.1)
pkg_check_modules(Highway REQUIRED IMPORTED_TARGET libhwy>=1.0.3)
pkg_check_modules(Jemalloc REQUIRED IMPORTED_TARGET jemalloc>=5.3)
pkg_check_modules(OpenBLAS REQUIRED IMPORTED_TARGET openblas>=0.3.21)
pkg_check_modules(Pcre2 REQUIRED IMPORTED_TARGET libpcre2-8>=10.42)
pkg_check_modules(Sodium REQUIRED IMPORTED_TARGET libsodium>=1.0.18)

if(CRYPTOGEN_TESTS)
  find_package(GTest 1.12 CONFIG REQUIRED)
  find_package(benchmark 1.7 REQUIRED)
endif()
