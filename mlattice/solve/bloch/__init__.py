"""Waves in the infinite lattice."""
