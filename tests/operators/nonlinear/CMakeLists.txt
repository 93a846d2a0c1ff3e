cryptogen_test(nonlinear
  SOURCES messages_test.cpp nonlinear_test.cpp swiglu_test.cpp twins_test.cpp
  LIBRARIES cryptogen_nonlinear)
