cryptogen_layer(convert
  SOURCES products.cpp share_converter.cpp squares.cpp subring_converter.cpp
  PUBLIC cryptogen_he cryptogen_mpc)
