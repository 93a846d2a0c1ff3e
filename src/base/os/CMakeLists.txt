cryptogen_layer(os
  SOURCES cgroup.cpp child.cpp file.cpp lock.cpp memory.cpp signals.cpp
  PUBLIC cryptogen_base)
