cryptogen_test(attention SOURCES arcc_test.cpp kv_cache_test.cpp rope_test.cpp chunk_products_test.cpp
  LIBRARIES cryptogen_attention)
