cryptogen_layer(convert
  SOURCES share_converter.cpp squares.cpp subring_converter.cpp triples.cpp
  PUBLIC cryptogen_he cryptogen_mpc)
