"""The effective mass of one cell."""
