cryptogen_layer(net
  SOURCES address.cpp admission_queue.cpp channel.cpp frame.cpp link.cpp listener.cpp
          stream.cpp tls.cpp
  PUBLIC cryptogen_base
  PRIVATE Boost::headers OpenSSL::SSL)
