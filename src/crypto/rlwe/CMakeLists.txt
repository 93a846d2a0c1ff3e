cryptogen_layer(rlwe
  SOURCES context.cpp convolutions.cpp errors.cpp fresh_secret.cpp hint.cpp hint_kernels.cpp real_kernels.cpp
  PUBLIC cryptogen_he
  PRIVATE PkgConfig::Highway)

# Convolutions must round alike whatever the compiler's target, since the wire is pinned.
target_compile_options(cryptogen_rlwe PRIVATE -ffp-contract=off)

# Highway includes each of these once for each instruction set.
set_source_files_properties(hint_kernels.cpp real_kernels.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
