"""Elastic solids: from shapes to a mesh, and from a mesh to a lattice. All here needs SciPy."""
