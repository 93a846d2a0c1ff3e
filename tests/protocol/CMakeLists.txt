cryptogen_test(protocol SOURCES protocol_test.cpp LIBRARIES cryptogen_protocol cryptogen_test_support)
cryptogen_test(transcript SOURCES transcript_test.cpp LIBRARIES cryptogen_protocol cryptogen_test_support)

# Writes the pin of a new kVersion. It never replaces one that exists.
add_custom_target(record_transcript
  COMMAND ${CMAKE_COMMAND} -E env RECORD_TRANSCRIPT=1 $<TARGET_FILE:transcript_test> --gtest_brief=1
  DEPENDS transcript_test)

# The longest tests start first.
set_tests_properties(protocol PROPERTIES COST 100)
