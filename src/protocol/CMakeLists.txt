cryptogen_layer(protocol
  SOURCES client.cpp messages.cpp served_model.cpp server.cpp server_memory.cpp
  PUBLIC cryptogen_chat cryptogen_engine cryptogen_store cryptogen_tokenizer)
