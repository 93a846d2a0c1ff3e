cryptogen_test(engine
  SOURCES clear_test.cpp llama_test.cpp quantise_test.cpp secure_test.cpp
  LIBRARIES cryptogen_engine cryptogen_test_support)

cryptogen_test(engine_real
  SOURCES real_test.cpp
  LIBRARIES cryptogen_engine cryptogen_hub cryptogen_test_support nlohmann_json::nlohmann_json
  LABEL real)
