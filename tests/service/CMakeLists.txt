add_executable(write_tiny_model tiny.cpp)
target_link_libraries(write_tiny_model PRIVATE cryptogen_test_support)

# cryptogen_script_test(<name> <python>) runs <name>_test.py, which drives the program.
function(cryptogen_script_test name python)
  add_test(NAME ${name} COMMAND ${python} -B ${CMAKE_CURRENT_SOURCE_DIR}/${name}_test.py -v)
  set(variables
    PROGRAM=$<TARGET_FILE:cryptogen> WRITE_TINY_MODEL=$<TARGET_FILE:write_tiny_model>
    PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/service)
  set_tests_properties(${name} PROPERTIES LABELS program TIMEOUT 3600 ENVIRONMENT "${variables}")
endfunction()

cryptogen_script_test(operating python3)
cryptogen_script_test(recovery python3)
