cryptogen_layer(base
  SOURCES bytes.cpp cpu.cpp floats.cpp hash.cpp memory.cpp meter.cpp parallel.cpp prg.cpp
  PUBLIC fmt::fmt Threads::Threads
  PRIVATE OpenSSL::Crypto PkgConfig::Highway PkgConfig::Sodium TBB::tbb)

# Highway includes this file again for each instruction set.
set_source_files_properties(floats.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
