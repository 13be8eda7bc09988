"""The `network` cell: its nodes, springs, rigid bars and beams, and the named lattices."""

from mlattice.config.cells.network.cell import build_network

__all__ = ["build_network"]
