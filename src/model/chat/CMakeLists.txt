cryptogen_layer(chat
  SOURCES chat_files.cpp chat_format.cpp chat_limits.cpp jinja/builtins.cpp jinja/lexer.cpp
          jinja/parser.cpp jinja/render.cpp jinja/text.cpp jinja/value.cpp probes.cpp recognise.cpp
          strip.cpp
  PUBLIC cryptogen_tokenizer)
