add_executable(cryptogen
  arguments.cpp backend.cpp batch.cpp bench.cpp chat.cpp console.cpp failure.cpp gateway.cpp
  generate.cpp generation.cpp json.cpp key_file.cpp line_editor.cpp main.cpp monitor.cpp own_server.cpp
  paste_mode.cpp perplexity.cpp prompt.cpp serve.cpp)
target_compile_definitions(cryptogen PRIVATE CRYPTOGEN_VERSION="${PROJECT_VERSION}")
target_link_libraries(cryptogen PRIVATE cryptogen::cryptogen cryptogen_batch cryptogen_bench
                                        CLI11::CLI11 nlohmann_json::nlohmann_json
                                        PkgConfig::Editline spdlog::spdlog)
set_target_properties(cryptogen PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
cryptogen_warnings(cryptogen)
cryptogen_allocator(cryptogen)

# These run once, on a few words, and are slow to optimise.
set_source_files_properties(arguments.cpp json.cpp PROPERTIES COMPILE_OPTIONS -O0)
