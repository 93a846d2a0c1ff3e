cryptogen_layer(convert
  SOURCES diagonal_product.cpp matrix_product.cpp products.cpp share_converter.cpp squares.cpp subring_converter.cpp
  PUBLIC cryptogen_he cryptogen_mpc)
