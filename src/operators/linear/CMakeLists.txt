cryptogen_layer(linear
  SOURCES cpmm.cpp cpvm.cpp diagonals.cpp integer_kernels.cpp paper.cpp short_matrix.cpp
  PUBLIC cryptogen_convert cryptogen_rlwe
  PRIVATE PkgConfig::Highway)

# Highway includes this file once for each instruction set.
set_source_files_properties(integer_kernels.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
