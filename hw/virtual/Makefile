# Builds the virtual radio. Needs a C++ compiler and libsoapysdr-dev.
BUILD ?= build
CXXFLAGS ?= -O2 -Wall -Wextra

$(BUILD)/libvirtualSupport.so: radio.cpp faults.hpp signals.hpp
	mkdir -p "$(BUILD)"
	$(CXX) -std=c++17 -shared -fPIC $(CXXFLAGS) -o "$@" radio.cpp $(LDFLAGS) -lSoapySDR
