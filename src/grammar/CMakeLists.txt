cryptogen_layer(grammar
  SOURCES compile.cpp expansion.cpp guide.cpp lexicon.cpp numbers.cpp open_tokens.cpp parser.cpp
          phrases.cpp rules.cpp strings.cpp
          pattern/alphabet.cpp pattern/automaton.cpp pattern/characters.cpp pattern/lexer.cpp
          pattern/nfa.cpp
          schema/bounds.cpp schema/formats.cpp schema/keywords.cpp schema/one_of.cpp
          schema/reader.cpp schema/schema.cpp schema/texts.cpp
  PUBLIC cryptogen_tokenizer
  PRIVATE cryptogen_text nlohmann_json::nlohmann_json ${FA_LIBRARY})
target_include_directories(cryptogen_grammar SYSTEM PRIVATE ${FA_INCLUDE_DIR})
