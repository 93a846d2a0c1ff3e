cmake_minimum_required(VERSION 3.22)
project(example LANGUAGES CXX)

if(NOT TARGET cryptogen::cryptogen)
  find_package(cryptogen REQUIRED)
endif()

add_executable(continue_text continue_text.cpp)
target_link_libraries(continue_text PRIVATE cryptogen::cryptogen)
