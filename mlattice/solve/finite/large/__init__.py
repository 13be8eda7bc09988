"""Finite pieces of large cells, each of which is reduced to the same few shapes."""
