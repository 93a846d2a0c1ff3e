cryptogen_layer(attention
  SOURCES arcc.cpp batch.cpp kv_cache.cpp packing.cpp rope.cpp tiled_products.cpp tiling.cpp
  PUBLIC cryptogen_convert)
