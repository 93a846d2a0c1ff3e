cryptogen_test(client
  SOURCES cache_key_test.cpp chat_test.cpp generate_test.cpp grammar_test.cpp memory_test.cpp
          perplexity_test.cpp prompt_cache_test.cpp reuse_test.cpp sampling_test.cpp
  LIBRARIES cryptogen::cryptogen cryptogen_loader cryptogen_protocol cryptogen_test_support)

cryptogen_test(parallel
  SOURCES parallel_test.cpp
  LIBRARIES cryptogen::cryptogen cryptogen_protocol cryptogen_test_support)

cryptogen_test(secure_sampling
  SOURCES secure_sampling_test.cpp
  LIBRARIES cryptogen::cryptogen cryptogen_engine cryptogen_test_support
  LABEL program)

cryptogen_llama_test(client client_test --gtest_filter=PromptCache.*:Reuse.*:Sample.*-*EarlierRelease*)
cryptogen_llama_test(secure_sampling secure_sampling_test)
