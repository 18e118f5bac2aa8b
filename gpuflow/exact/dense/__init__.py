"""The transport problem on a full matrix of doubles. `transport.hpp` describes the methods."""
