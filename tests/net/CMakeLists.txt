cryptogen_test(net
  SOURCES admission_queue_test.cpp link_test.cpp listener_test.cpp tls_test.cpp
  LIBRARIES cryptogen_net cryptogen_test_support)

cryptogen_test(http SOURCES http_server_test.cpp LIBRARIES cryptogen_http)
