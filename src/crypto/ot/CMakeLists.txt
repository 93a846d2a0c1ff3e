cryptogen_layer(ot
  SOURCES aes.cpp base_ot.cpp domain.cpp duplex.cpp ferret.cpp field.cpp half_tree.cpp hash.cpp
          hash_kernels.cpp iknp.cpp lpn.cpp random_ot.cpp tree_check.cpp
  PUBLIC cryptogen_net
  PRIVATE OpenSSL::Crypto PkgConfig::Highway PkgConfig::Sodium)

# Highway includes these files once for each instruction set.
set_source_files_properties(field.cpp hash_kernels.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# This check forces every vector out of its register. Accesses to the arrays are still checked.
if(CRYPTOGEN_SANITIZE)
  set_property(SOURCE hash_kernels.cpp APPEND PROPERTY COMPILE_OPTIONS
               -O2 -fno-sanitize-address-use-after-scope)
endif()
