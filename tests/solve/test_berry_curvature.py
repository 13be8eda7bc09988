"""The grid that refines itself, on two-level models whose Chern number hides between its points."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mlattice.numerics.dense_eigen import Eigenmodes
from mlattice.solve.topology.approach import Approach
from mlattice.solve.topology.curvature import Grid, berry_curvature
from mlattice.solve.topology.plane import Plane

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
STEPS = 12


class TwoLevels:
    """Stands in for a lattice's overlaps. The matrix is 10 + d(k − centre)·σ."""

    rows = 2
    spectrum = SimpleNamespace(lattice=SimpleNamespace(reciprocal=False))

    def __init__(self, d, centre):
        self.d, self.centre = d, np.array(centre)

    def waves(self, q, count):
        d = np.array(self.d(*(2 * np.pi * (q - self.centre)).T))
        values, vectors = np.linalg.eigh(np.einsum("am,aij->mij", d, PAULI))
        return Eigenmodes(10 + values, vectors[..., :count])

    def between(self, first, second, step):
        return first.conj().swapaxes(1, 2) @ second


def chern_of(d, centre):
    """The search for the closest approach is taken to have missed the place."""
    grid = Grid(TwoLevels(d, centre), Plane(np.eye(2)), STEPS, 1)
    elsewhere = Approach(1, np.add(centre, 0.5), 6.0, 14.0, False, 10.0)
    found = berry_curvature(grid, elsewhere, 100_000, 0.0)
    assert found.resolved and (found.widths**2).sum() == pytest.approx(1)
    assert found.flux.sum() == pytest.approx(2 * np.pi * found.chern, abs=1e-9)
    return found.chern


def swapped(depth, coupling):
    """Qi, Wu and Zhang's model. For 0 < depth < 2, d covers the sphere once; below 0, never."""
    return lambda x, y: (
        coupling * np.sin(x),
        coupling * np.sin(y),
        2 - np.cos(x) - np.cos(y) - depth,
    )


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.floats(0, 1), st.floats(0, 1), st.sampled_from([1e-9, -1e-9, 1e-4]))
def test_a_cone_with_a_tiny_gap(across, up, depth):
    assert chern_of(swapped(depth, 1.0), (across, up)) == (-1 if depth > 0 else 0)


@pytest.mark.parametrize("centre", [(0.5 / STEPS, 0.5 / STEPS), (0.311, 0.127)])
def test_a_pocket_that_leaves_no_trace_in_the_waves_outside(centre):
    assert chern_of(swapped(1e-5, 1e-3), centre) == -1
