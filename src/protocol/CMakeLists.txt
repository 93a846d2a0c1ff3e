cryptogen_layer(protocol
  SOURCES client.cpp group.cpp messages.cpp request.cpp room.cpp served_group.cpp served_model.cpp
          server.cpp server_memory.cpp
  PUBLIC cryptogen_chat cryptogen_engine cryptogen_store cryptogen_tokenizer)
