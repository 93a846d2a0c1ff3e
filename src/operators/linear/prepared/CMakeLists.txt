cryptogen_layer(prepared
  SOURCES blinded_matrix.cpp client.cpp integer_kernels.cpp prepared.cpp server.cpp short_matrix.cpp
  PUBLIC cryptogen_linear cryptogen_rlwe
  PRIVATE PkgConfig::Highway)

# Highway includes this file once for each instruction set.
set_source_files_properties(integer_kernels.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
