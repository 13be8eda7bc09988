"""The lowest bands of a large cell. Everything here needs SciPy, and is loaded on use."""
