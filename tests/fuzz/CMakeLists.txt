# scripts/fuzz builds and runs these. Elsewhere they are only named, for the linter.
add_custom_target(fuzzers)
foreach(parser caches chat ciphertexts frames prepared safetensors schema tokenizer)
  add_executable(fuzz_${parser} EXCLUDE_FROM_ALL ${parser}.cpp)
  target_link_libraries(fuzz_${parser} PRIVATE cryptogen_grammar cryptogen_protocol cryptogen_test_support)
  target_link_options(fuzz_${parser} PRIVATE -fsanitize=fuzzer)
  add_dependencies(fuzzers fuzz_${parser})
endforeach()
