"""Choosing a solid's mesh, by an estimate of its error."""
