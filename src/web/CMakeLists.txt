cryptogen_layer(web SOURCES exchange.cpp site.cpp PUBLIC cryptogen_net PRIVATE PkgConfig::Httplib)
