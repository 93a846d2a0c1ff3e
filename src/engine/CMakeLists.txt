cryptogen_layer(engine
  SOURCES decoder.cpp encoded.cpp fixed_engine.cpp float_engine.cpp noise_budget.cpp
          secure_attention.cpp secure_decoder.cpp secure_engine.cpp secure_model.cpp
  PUBLIC cryptogen_attention cryptogen_family cryptogen_prepared)
