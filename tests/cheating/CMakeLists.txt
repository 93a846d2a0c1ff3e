cryptogen_test(cheating
  SOURCES breaks_test.cpp changed_byte_test.cpp counts_test.cpp grammar_test.cpp
  LIBRARIES cryptogen::cryptogen cryptogen_protocol cryptogen_prepared cryptogen_test_support)
set_tests_properties(cheating PROPERTIES COST 100)
