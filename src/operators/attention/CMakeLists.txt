cryptogen_layer(attention
  SOURCES arcc.cpp kv_cache.cpp packing.cpp rope.cpp schedule.cpp sequence.cpp
          tiled_products.cpp tiling.cpp
  PUBLIC cryptogen_convert)
