if(CRYPTOGEN_SANITIZE)
  add_compile_options(-fsanitize=${CRYPTOGEN_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${CRYPTOGEN_SANITIZE})
endif()

# Or code for the shared library could not inline its own functions.
add_compile_options(-fno-semantic-interposition)

function(cryptogen_warnings target)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wconversion
                                           $<$<BOOL:${CRYPTOGEN_WERROR}>:-Werror>)
endfunction()

# Gives a program jemalloc. The sanitizers bring allocators of their own.
function(cryptogen_allocator target)
  if(NOT CRYPTOGEN_SANITIZE)
    target_sources(${target} PRIVATE ${PROJECT_SOURCE_DIR}/src/apps/cli/allocator.cpp)
    target_link_libraries(${target} PRIVATE PkgConfig::Jemalloc)
    target_compile_definitions(${target} PRIVATE CRYPTOGEN_JEMALLOC)
  endif()
endfunction()

# cryptogen_layer(<name> SOURCES ... [PUBLIC <libraries>] [PRIVATE <libraries>])
function(cryptogen_layer name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;PUBLIC;PRIVATE")
  add_library(cryptogen_${name} STATIC ${arg_SOURCES})
  target_include_directories(cryptogen_${name} PUBLIC ${PROJECT_SOURCE_DIR}/src
                                                      ${PROJECT_SOURCE_DIR}/include)
  target_link_libraries(cryptogen_${name} PUBLIC ${arg_PUBLIC} PRIVATE ${arg_PRIVATE})
  cryptogen_warnings(cryptogen_${name})
endfunction()

# cryptogen_test(<name> SOURCES ... LIBRARIES ... [LABEL <label>]) builds <name>_test.
# The label is `unit` unless given, and the target unit_tests builds all of those. `program` marks
# tests that run the program, and `real` those that download real weights.
add_custom_target(unit_tests)
function(cryptogen_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "LABEL" "SOURCES;LIBRARIES")
  if(NOT arg_LABEL)
    set(arg_LABEL unit)
  endif()
  add_executable(${name}_test ${arg_SOURCES})
  target_include_directories(${name}_test PRIVATE ${PROJECT_SOURCE_DIR}/tests)
  target_compile_definitions(${name}_test
    PRIVATE CRYPTOGEN_TEST_DATA="${PROJECT_SOURCE_DIR}/tests/data")
  target_link_libraries(${name}_test PRIVATE ${arg_LIBRARIES} GTest::gtest_main)
  # Tests spend their time in the layers, so optimising their own code only slows the build.
  target_compile_options(${name}_test PRIVATE -O0)
  if(arg_LABEL STREQUAL unit)
    add_dependencies(unit_tests ${name}_test)
  endif()
  add_test(NAME ${name} COMMAND ${name}_test)
  set_tests_properties(${name} PROPERTIES LABELS ${arg_LABEL} TIMEOUT 900)
endfunction()

# cryptogen_llama_test(<name> <command>...) runs a test again with a tiny Llama as its model.
function(cryptogen_llama_test name)
  add_test(NAME ${name}_llama COMMAND ${ARGN})
  get_test_property(${name} ENVIRONMENT variables)
  if(NOT variables)
    set(variables "")
  endif()
  set_tests_properties(${name}_llama PROPERTIES LABELS program TIMEOUT 3600
                                                ENVIRONMENT "TINY_LLAMA=1;${variables}")
endfunction()

# cryptogen_venv(<name> <label>) installs this folder's requirements.txt into its venv/ when a test with the
# fixture <name> first runs, so the build needs neither Python nor a network.
function(cryptogen_venv name label)
  add_test(NAME ${name}_install
    COMMAND ${CMAKE_COMMAND} -DVENV=${CMAKE_CURRENT_BINARY_DIR}/venv
            -DREQUIREMENTS=${CMAKE_CURRENT_SOURCE_DIR}/requirements.txt
            -P ${PROJECT_SOURCE_DIR}/cmake/Venv.cmake)
  set_tests_properties(${name}_install PROPERTIES FIXTURES_SETUP ${name} LABELS ${label})
endfunction()

# cryptogen_script_test(<name> <python>) runs <name>_test.py, which drives the program.
function(cryptogen_script_test name python)
  add_test(NAME ${name} COMMAND ${python} -B ${CMAKE_CURRENT_SOURCE_DIR}/${name}_test.py -v)
  set(variables
    PROGRAM=$<TARGET_FILE:cryptogen> WRITE_TINY_MODEL=$<TARGET_FILE:write_tiny_model>
    PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/service)
  set_tests_properties(${name} PROPERTIES LABELS program TIMEOUT 3600 ENVIRONMENT "${variables}")
endfunction()
