cryptogen_layer(prepared
  SOURCES blinded_matrix.cpp client.cpp prepared.cpp server.cpp
  PUBLIC cryptogen_linear cryptogen_rlwe)
