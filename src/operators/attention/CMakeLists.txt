cryptogen_layer(attention
  SOURCES arcc.cpp chunk_products.cpp kv_cache.cpp packing.cpp rope.cpp schedule.cpp sequence.cpp
  PUBLIC cryptogen_convert)
