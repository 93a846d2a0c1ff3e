cryptogen_layer(family
  SOURCES family.cpp fingerprint.cpp quantise.cpp rounding.cpp
  PUBLIC cryptogen_gpt2 cryptogen_linear cryptogen_llama)
