add_executable(kernel_benchmarks kernels/bfv.cpp kernels/core_limits.cpp kernels/main.cpp
                                 kernels/ot.cpp kernels/prepared.cpp)
target_link_libraries(kernel_benchmarks
  PRIVATE cryptogen_prepared benchmark::benchmark PkgConfig::OpenBLAS)
cryptogen_warnings(kernel_benchmarks)
cryptogen_allocator(kernel_benchmarks)

add_executable(hard_prompts accuracy/hard_prompts.cpp)
target_link_libraries(hard_prompts PRIVATE cryptogen::cryptogen cryptogen_text)
cryptogen_warnings(hard_prompts)

add_executable(bound_search accuracy/bound_search.cpp)
target_link_libraries(bound_search PRIVATE cryptogen::cryptogen cryptogen_loader cryptogen_engine)
target_include_directories(bound_search PRIVATE ${PROJECT_SOURCE_DIR}/tests)
cryptogen_warnings(bound_search)

add_executable(masks masks.cpp)
target_link_libraries(masks PRIVATE cryptogen_grammar cryptogen_loader)
cryptogen_warnings(masks)
cryptogen_allocator(masks)

# Their time goes into the layers.
target_compile_options(hard_prompts PRIVATE -O0)
target_compile_options(bound_search PRIVATE -O0)
target_compile_options(masks PRIVATE -O0)
