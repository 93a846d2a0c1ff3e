cryptogen_venv(callers program)
foreach(name conversation examples openai page typed)
  cryptogen_script_test(${name} ${CMAKE_CURRENT_BINARY_DIR}/venv/bin/python)
  set_tests_properties(${name} PROPERTIES FIXTURES_REQUIRED callers)
endforeach()

# These need no packages, and CI also runs them under the sanitizers.
add_custom_target(gateway_tests)
add_dependencies(gateway_tests cryptogen write_tiny_model)
foreach(name availability batch delivery formats messages origins parallel_requests requests reuse tools)
  cryptogen_script_test(${name} python3)
  set_property(TEST ${name} APPEND PROPERTY LABELS gateway)
  set_property(TEST ${name} APPEND PROPERTY ENVIRONMENT SANITIZERS=${CRYPTOGEN_SANITIZE})
endforeach()
