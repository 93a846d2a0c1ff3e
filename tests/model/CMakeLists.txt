cryptogen_test(model
  SOURCES chat_test.cpp config_test.cpp folders_test.cpp jinja_test.cpp llama_test.cpp
          tokenizer_files_test.cpp tokenizer_test.cpp weights_test.cpp
  LIBRARIES cryptogen_chat cryptogen_test_support nlohmann_json::nlohmann_json)

cryptogen_test(hub
  SOURCES hub_access_test.cpp hub_cache_test.cpp hub_test.cpp mock_hub.cpp
  LIBRARIES cryptogen_http cryptogen_hub cryptogen_test_support OpenSSL::Crypto)

cryptogen_test(model_real SOURCES real_test.cpp LIBRARIES cryptogen_hub cryptogen_tokenizer LABEL real)
target_compile_definitions(model_real_test
  PRIVATE CRYPTOGEN_EVALUATION_DIR="${CRYPTOGEN_EVALUATION_DIR}")
