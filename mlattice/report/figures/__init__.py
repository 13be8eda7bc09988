"""Figures. Importing any module here loads Matplotlib, so callers import them on use."""
