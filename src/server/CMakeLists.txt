cryptogen_layer(server
  SOURCES authenticating_listener.cpp authenticator.cpp connection_manager.cpp
          connection_stats.cpp idle_limits.cpp metrics.cpp server.cpp
  PUBLIC cryptogen_loader cryptogen_protocol)
