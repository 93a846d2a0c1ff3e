cryptogen_layer(loader
  SOURCES metadata.cpp model_info.cpp weights.cpp
  PUBLIC cryptogen_chat cryptogen_hub
  PRIVATE cryptogen_protocol)
target_compile_definitions(cryptogen_loader PRIVATE CRYPTOGEN_VERSION="${PROJECT_VERSION}")
