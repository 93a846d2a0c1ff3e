cryptogen_test(ot SOURCES checks_test.cpp stages_test.cpp supply_test.cpp LIBRARIES cryptogen_ot)
