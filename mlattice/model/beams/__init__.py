"""Beams: their sections, their finite elements, and how finely they are split."""
