"""Topological numbers of a 2D lattice: Berry curvature, Chern numbers and polarisation."""
