cryptogen_layer(store
  SOURCES cache_file.cpp cache_folder.cpp eviction.cpp memo_folder.cpp orphan_pruner.cpp
          prompt_file.cpp scoped_cache_store.cpp sealed_file.cpp
  PUBLIC cryptogen_architecture cryptogen_attention cryptogen_text)
