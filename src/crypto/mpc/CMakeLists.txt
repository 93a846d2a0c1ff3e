cryptogen_layer(mpc
  SOURCES circuit.cpp compare.cpp cross.cpp garble.cpp lookup.cpp party.cpp product.cpp scale.cpp
          shares.cpp squares.cpp table.cpp truncate.cpp words.cpp
  PUBLIC cryptogen_ot)
