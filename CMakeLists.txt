cmake_minimum_required(VERSION 3.22)
project(cryptogen VERSION 0.3.0 LANGUAGES CXX
  DESCRIPTION "Private text generation between two parties")

option(CRYPTOGEN_TESTS "Build the tests and the kernel benchmarks" OFF)
option(CRYPTOGEN_UNITY "Compile each layer's files together, which takes half the time" ON)
option(CRYPTOGEN_WERROR "Treat warnings in src/ as errors" OFF)
set(CRYPTOGEN_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_UNITY_BUILD ${CRYPTOGEN_UNITY})
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)

include(cmake/Dependencies.cmake)
include(cmake/Layers.cmake)

# Each layer may include only those before it. tests/layers.cmake checks that.
set(layers
  base base/os base/text base/blas
  net net/http
  crypto/ot crypto/mpc crypto/he crypto/rlwe crypto/convert
  operators/nonlinear operators/linear operators/linear/prepared operators/attention
  model/architecture model/checkpoint model/tokenizer model/chat model/formats model/transformer
  model/gpt2 model/llama model/family model/hub
  grammar engine store protocol loader client server
  apps/gateway apps/batch apps/bench apps/cli)
foreach(layer IN LISTS layers)
  add_subdirectory(src/${layer})
endforeach()

# The library, for a project that builds this one. It sees include/ and nothing of src/.
add_library(cryptogen_api INTERFACE)
target_include_directories(cryptogen_api INTERFACE include)
target_compile_features(cryptogen_api INTERFACE cxx_std_20)
target_link_libraries(cryptogen_api INTERFACE $<LINK_ONLY:cryptogen_client> $<LINK_ONLY:cryptogen_server>)
add_library(cryptogen::cryptogen ALIAS cryptogen_api)

if(NOT CRYPTOGEN_SANITIZE)
  include(cmake/Install.cmake)
elseif(NOT CRYPTOGEN_SANITIZE MATCHES fuzzer)
  # The tests spend little time in these layers, and instrumented code is slow to optimise.
  foreach(layer os text net http checkpoint tokenizer chat hub grammar store protocol loader client server bench)
    target_compile_options(cryptogen_${layer} PRIVATE -O0)
  endforeach()
endif()

if(CRYPTOGEN_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(examples)
  add_subdirectory(benchmarks)
endif()
