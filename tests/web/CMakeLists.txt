cryptogen_test(web SOURCES site_test.cpp LIBRARIES cryptogen_web)
