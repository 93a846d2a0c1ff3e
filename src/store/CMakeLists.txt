cryptogen_layer(store
  SOURCES cache_file.cpp cache_folder.cpp fingerprint.cpp prompt_file.cpp sealed_file.cpp
  PUBLIC cryptogen_attention cryptogen_files)
