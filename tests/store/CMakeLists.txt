cryptogen_test(store
  SOURCES cache_folder_test.cpp memo_folder_test.cpp store_test.cpp
  LIBRARIES cryptogen_store cryptogen_test_support)
