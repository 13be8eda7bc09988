"""Bands with gyroscopes, against closed forms and the first-order form of the equations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mlattice

from support import refusal, shipped

TURN = np.array([[0.0, 1.0], [-1.0, 0.0]])


def zigzag(seed, damping=0.0, ground=0.3):
    """A chain of three spinning nodes that no mirror maps onto itself, and its G and C."""
    rng = np.random.default_rng(seed)
    spins, places = rng.uniform(-1, 1, 3), np.c_[[0, 0.3, 0.7], rng.uniform(-0.4, 0.4, 3)]
    nodes = [
        {"name": name, "at": at.tolist(), "mass": rng.uniform(0.5, 2), "spin": spin}
        for name, at, spin in zip("abc", places, spins.tolist(), strict=True)
    ]
    bonds = [
        ("a", "b", 0),
        ("b", "c", 0),
        ("a", "c", 0),
        ("c", "a", 1),
        ("b", "a", 1),
        ("c", "b", 1),
    ]
    springs = [
        {"from": a, "to": b, "offset": [n], "k": rng.uniform(0.5, 2), "shear": 0.1}
        for a, b, n in bonds
    ]
    if ground:
        springs.append({"from": "a", "to": "ground", "k": ground, "damping": damping})
    cell = {"type": "network", "vectors": [[1.0, 0.0]], "node": nodes, "spring": springs}
    losses = np.diag([damping, damping, 0, 0, 0, 0])
    return mlattice.load({"cell": cell}), np.kron(np.diag(spins), TURN), losses


def waves(design, first_order, q):
    """The ω > 0 and the shapes of u = x e^{i(2πqn − ωt)}, from M ü + (G + C) u̇ + K u = 0."""
    stiffness, mass = (matrix.toarray() for matrix in design.matrices(q))
    size = len(mass)
    lower = -np.linalg.solve(mass, np.c_[stiffness, first_order])
    roots, vectors = np.linalg.eig(np.r_[np.eye(size, 2 * size, size), lower])
    chosen = sorted(np.flatnonzero(roots.imag < 0), key=lambda n: abs(roots[n]))
    return np.abs(roots[chosen]), vectors[:size, chosen]


def test_a_spin_splits_each_frequency_of_an_even_lattice():
    node = {"name": "a", "mass": 2.0, "spin": 0.7}
    springs = [{"from": "a", "to": "a", "offset": [1], "matrix": [1.0, 1.0]}]
    cell = {"type": "network", "vectors": [[1.0, 0.0]], "node": [node], "spring": springs}
    result = mlattice.bands(mlattice.load({"cell": cell}))
    # mω² ∓ gω = K(q), for the two senses of a circular orbit.
    root = np.sqrt(0.7**2 + 8 * (2 - 2 * np.cos(2 * np.pi * result.q)))
    assert_allclose(result.frequencies, np.c_[root - 0.7, root + 0.7] / 4, atol=1e-12)
    assert (result.q.min(), result.q.max()) == (-0.5, 0.5)
    assert result.long_wave_speeds[0].speeds == pytest.approx([0])


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_gaps_over_both_ways_match_a_fine_search(seed):
    design, spins, _ = zigzag(seed)
    result = mlattice.bands(design, points=3)
    q = np.linspace(-0.5, 0.5, 301)
    bands = mlattice.band_frequencies(design, q)
    assert_allclose(bands[::60], [waves(design, spins, at)[0] for at in q[::60]])
    assert result.edges_proved
    for gap in result.gaps[1:]:
        below, above = bands[:, gap.lo_band - 1].max(), bands[:, gap.hi_band - 1].min()
        assert 0 <= gap.lo - below + 1e-12 < 1e-3 and 0 <= above - gap.hi + 1e-12 < 1e-3
        assert waves(design, spins, gap.lo_q)[0][gap.lo_band - 1] == pytest.approx(gap.lo)
    apart = bands.min(axis=0)[1:] - bands.max(axis=0)[:-1]
    assert (apart > 2e-2).sum() <= len(result.gaps) - 1 <= (apart > 0).sum()


@pytest.mark.parametrize("q", [-0.2, 0.0, 0.35])
def test_the_group_velocity_is_that_of_the_energy(q):
    design, spins, _ = zigzag(3)
    [point] = mlattice.bands(design, at=[q], points=3).at
    omega, shapes = waves(design, spins, q)
    stiffness, mass = (matrix.toarray() for matrix in design.matrices(q))
    onward = sum(design.matrices(n / 4)[0].toarray() * (-1j) ** n for n in range(4)) / 4
    # The next cell pulls with −K₁u. The work of that force is what flows back into this one.
    force = -onward @ shapes * np.exp(2j * np.pi * q)
    flux = -(force.conj() * (-1j * omega * shapes)).real.sum(axis=0) / 2
    energy = (shapes.conj() * (stiffness @ shapes + omega**2 * (mass @ shapes))).real.sum(
        axis=0
    ) / 4
    assert_allclose(point.group_velocities, flux / energy, atol=1e-9)
    assert (
        np.abs(mlattice.band_frequencies(design, [0.2]) - waves(design, spins, -0.2)[0]).max()
        > 1e-3
    )


def test_damped_waves_run_the_same_way():
    design, spins, losses = zigzag(3, damping=0.05)
    result = mlattice.bands(design, at=[0.2], points=3, shapes=True)
    omega, shapes = waves(design, spins + losses, 0.2)
    assert_allclose(result.at[0].frequencies, omega)
    assert_allclose(result.at[0].undamped_frequencies, waves(design, spins, 0.2)[0])
    for ours, theirs in zip(result.shapes, shapes.T, strict=True):
        assert_allclose(ours.displacements, theirs * ours.displacements[0] / theirs[0], 1e-7)


def test_long_waves_of_opposed_spins_keep_their_speeds():
    changes = {"cell.spring": [], "cell.node": [{"name": "b", "spin": "-g"}], "finite": None}
    design = shipped(
        "gyroscopic-honeycomb", changes | {"cell.lattice.spring": {"k": 1, "shear": 0.2}}
    )
    result = mlattice.bands(design, points=3, path="G M")
    k = 1e-3 * np.linalg.norm(2 * np.pi * np.linalg.inv(design.lattice.vectors)[:, 0])
    expected = mlattice.band_frequencies(design, [[1e-3, 0]])[0, :2] / k
    assert_allclose(result.long_wave_speeds[0].speeds, expected, rtol=1e-3)


def test_the_path_and_its_names_cover_both_valleys():
    design = shipped("gyroscopic-honeycomb", {"finite": None})
    labels = mlattice.bands(design, points=7).tables["bands"]["label"]
    assert [label for label in labels[::4] if label] == ["Γ", "K′", "M′", "Γ", "M", "K", "Γ"]
    first, *_, last = mlattice.bands(design, path="K' K", points=2).q
    assert_allclose(first, -last)


@pytest.mark.parametrize(
    ("node", "dofs", "words"),
    [({"mass": 1.0}, ["x"], "couples x and y"), ({}, ["x", "y"], "no mass")],
)
def test_a_spin_needs_a_mass_that_moves_in_the_plane(node, dofs, words):
    cell = {"type": "network", "dofs": dofs, "node": [{"name": "a", "spin": 1.0, **node}]}
    assert words in refusal({"cell": cell})
