cryptogen_layer(protocol
  SOURCES client.cpp messages.cpp server.cpp shelf.cpp
  PUBLIC cryptogen_model cryptogen_store)
