cryptogen_test(grammar SOURCES guide_test.cpp pattern_test.cpp schema_test.cpp
  LIBRARIES cryptogen_grammar cryptogen_test_support)
