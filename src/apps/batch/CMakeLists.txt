cryptogen_layer(batch SOURCES requests.cpp results.cpp run.cpp PUBLIC cryptogen_gateway)
# As for the gateway.
target_compile_options(cryptogen_batch PRIVATE -O0)
