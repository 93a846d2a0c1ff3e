cryptogen_layer(architecture
  SOURCES architecture.cpp config.cpp
  PUBLIC cryptogen_base)
