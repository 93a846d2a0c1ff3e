cryptogen_test(server
  SOURCES idle_test.cpp reload_test.cpp server_test.cpp service_test.cpp
  LIBRARIES cryptogen::cryptogen cryptogen_protocol cryptogen_test_support)

cryptogen_llama_test(server server_test --gtest_filter=Service.ClientsAtOnce*)
