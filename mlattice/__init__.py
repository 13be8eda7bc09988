"""Effective mass, bands, gaps, defect modes and transmission of mechanical lattices."""
