cryptogen_layer(bench
  SOURCES pass.cpp repetition.cpp report.cpp row.cpp
  PUBLIC cryptogen_client
  PRIVATE cryptogen_blas)
target_include_directories(cryptogen_bench SYSTEM PRIVATE ${OpenBLAS_INCLUDE_DIRS})
