add_executable(oracle_specimens specimens.cpp)
target_include_directories(oracle_specimens PRIVATE ${PROJECT_SOURCE_DIR}/tests)
target_link_libraries(oracle_specimens PRIVATE cryptogen_he)
cryptogen_warnings(oracle_specimens)

add_executable(oracle_tokens tokens.cpp)
target_link_libraries(oracle_tokens PRIVATE cryptogen::cryptogen nlohmann_json::nlohmann_json)
target_compile_options(oracle_tokens PRIVATE -O0)

add_executable(oracle_replies replies.cpp)
target_link_libraries(oracle_replies
  PRIVATE cryptogen_grammar cryptogen_loader cryptogen_test_support nlohmann_json::nlohmann_json)
target_compile_options(oracle_replies PRIVATE -O0)

cryptogen_venv(oracles oracle)
add_test(NAME seal
  COMMAND ${CMAKE_CURRENT_BINARY_DIR}/venv/bin/python -B ${CMAKE_CURRENT_SOURCE_DIR}/seal_test.py
          $<TARGET_FILE:oracle_specimens> -v)
add_test(NAME tokens
  COMMAND ${CMAKE_CURRENT_BINARY_DIR}/venv/bin/python -B ${CMAKE_CURRENT_SOURCE_DIR}/tokens_test.py -v)
set_tests_properties(tokens PROPERTIES
  ENVIRONMENT "TOKENS=$<TARGET_FILE:oracle_tokens>;EVALUATION_DIR=${CRYPTOGEN_EVALUATION_DIR}")
add_test(NAME replies
  COMMAND ${CMAKE_CURRENT_BINARY_DIR}/venv/bin/python -B ${CMAKE_CURRENT_SOURCE_DIR}/replies_test.py -v)
set_tests_properties(replies PROPERTIES ENVIRONMENT REPLIES=$<TARGET_FILE:oracle_replies>)
set_tests_properties(replies seal tokens PROPERTIES FIXTURES_REQUIRED oracles LABELS oracle TIMEOUT 900)
