# Not a cryptogen_layer: those who link it see include/ and nothing of src/.
add_library(cryptogen_api STATIC
  client.cpp connection.cpp door.cpp facts.cpp generate.cpp memory.cpp metrics.cpp model.cpp
  perplexity.cpp places.cpp prompt_cache.cpp reception.cpp sampler.cpp scores.cpp server.cpp
  session.cpp stop_strings.cpp visit.cpp)
target_include_directories(cryptogen_api PUBLIC ${PROJECT_SOURCE_DIR}/include)
target_compile_features(cryptogen_api PUBLIC cxx_std_20)
target_link_libraries(cryptogen_api PRIVATE cryptogen_protocol cryptogen_model cryptogen_files
                                            cryptogen_net)
cryptogen_warnings(cryptogen_api)

add_library(cryptogen::cryptogen ALIAS cryptogen_api)
