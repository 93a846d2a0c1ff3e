cryptogen_layer(llama
  SOURCES bounds.cpp config.cpp
  PUBLIC cryptogen_transformer)
