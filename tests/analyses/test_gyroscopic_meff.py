"""M_eff with gyroscopes, against closed forms and the plain Schur complement."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mlattice

from oracles import matrices
from support import design, edges

TURN = np.array([[0.0, 1.0], [-1.0, 0.0]])
FRAME, MASS, SPRING, SPIN = 1.0, 0.5, 2.0, 0.4


def resonator(*spins, **spring):
    """A frame on a square lattice, with an inner mass for each spin, held alike in x and y."""
    spring = {"matrix": (SPRING * np.eye(2)).tolist(), **spring}
    nodes = [{"name": f"m{n}", "mass": MASS, "spin": g, "inner": True} for n, g in enumerate(spins)]
    bonds = [{"from": "frame", "to": "frame", "offset": way, "k": 9.0} for way in ([1, 0], [0, 1])]
    cell = {
        "type": "network",
        "vectors": [[1.0, 0.0], [0.0, 1.0]],
        "node": [{"at": [0.0, 0.0], **n} for n in [{"name": "frame", "mass": FRAME}, *nodes]],
        "spring": bonds + [{"from": "frame", "to": node["name"], **spring} for node in nodes],
    }
    return {"unit": "rad/s", "cell": cell}


def whirl_mass(omega, spin):
    """What one inner mass adds for a circular motion, in which its own mass is m + g/ω."""
    own = MASS + spin / omega
    return SPRING * own / (SPRING - omega**2 * own)


def split_poles():
    return (np.sqrt(SPIN**2 + 4 * SPRING * MASS) + np.array([-SPIN, SPIN])) / (2 * MASS)


@pytest.mark.parametrize("method", ["momentum", "action", "condensation"])
def test_a_spinning_inner_mass_has_one_mass_for_each_way_round(method):
    # Its resonance without spin, at 2, is no pole.
    for point in mlattice.meff(design(resonator(SPIN)), at=[0.1, 2, 3], method=method, points=2).at:
        one, other = (FRAME + whirl_mass(point.frequency, g) for g in (SPIN, -SPIN))
        expected = (one + other) / 2 * np.eye(2) - 0.5j * (one - other) * TURN
        assert_allclose([point.mass, point.mass_tensor], [expected] * 2, atol=1e-12)
        assert_allclose(point.eigenmasses, sorted([one, other]))
        assert_allclose(point.kinetic_mass, point.kinetic_mass.conj().T, atol=1e-12)


def test_spin_splits_the_pole_and_its_negative_range():
    loaded = design(resonator(SPIN))
    result = mlattice.meff(loaded, at=[0, 1])
    # The eigen-mass is zero where ω(k − mω² − gω)m₀ + k(mω + g) = 0, for either sign of g and ω.
    cubic = [-FRAME * MASS, -FRAME * SPIN, SPRING * (FRAME + MASS), SPRING * SPIN]
    zeros, poles = np.sort(np.abs(np.roots(cubic))), split_poles()
    ranges = [0, zeros[0], poles[0], zeros[1], poles[1], zeros[2]]
    summary = result.summary
    assert_allclose(result.poles, poles)
    for found in (summary["negative_mass"], summary["mass_tensor"]["negative"]):
        assert_allclose(edges(found), ranges)
    assert_allclose(result.static_mass, (FRAME + MASS + SPIN**2 / SPRING) * np.eye(2), atol=1e-14)
    at_rest, moving = summary["at"]
    assert at_rest["infinite"] and "gyroscope" in at_rest["note"]
    assert "mass_imag" in moving and "eigenmasses_imag" not in moving and not summary["odd"]
    assert "mass_frame.x_frame.y_imag (mass)" in result.tables["meff"]
    assert_allclose(mlattice.effective_mass(loaded, 1j)[0], result.at[1].mass)
    beside_bands = mlattice.bands(loaded, points=3).summary
    assert_allclose(
        [*beside_bands["poles"], *edges(beside_bands["negative_mass"])], [*poles, *ranges]
    )


def test_opposite_spins_cancel_but_for_their_inertia():
    result = mlattice.meff(design(resonator(SPIN, -SPIN)), at=[0, 1e-5], points=20)
    at_rest = (FRAME + 2 * MASS + 2 * SPIN**2 / SPRING) * np.eye(2)
    assert_allclose([point.mass for point in result.at], [at_rest] * 2, atol=1e-8)
    assert_allclose(result.poles, split_poles().repeat(2))
    assert {part.count for part in result.negative_mass} == {2}


def test_equal_spins_hide_the_whirls_in_which_they_oppose():
    result = mlattice.meff(design(resonator(SPIN, SPIN)), at=split_poles() * 1.01, points=20)
    assert_allclose([result.poles, result.hidden_modes], [split_poles()] * 2)
    for point in result.at:
        count = sum(p.count for p in result.negative_mass if p.lo < point.frequency < p.hi)
        assert count == (point.eigenmasses < 0).sum() > 0


def test_a_gyroscope_that_is_free_to_swerve_acts_as_a_spring():
    result = mlattice.meff(design(resonator(SPIN, matrix=[[SPRING, 0], [0, 0]])), at=[0, 1e-4])
    held = SPIN**2 / MASS
    assert_allclose(result.poles**2, [(SPRING + held) / MASS])
    assert_allclose(result.static_stiffness, np.diag([1 / (1 / held + 1 / SPRING), 0]), atol=1e-14)
    assert result.at[0].infinite
    limit = result.static_mass - result.static_stiffness / 1e-4**2
    assert_allclose(result.at[1].mass, limit, atol=1e-5)


def random_cell(seed):
    """K, M and G of a lone cell of six DOFs, which is free for an even seed."""
    rng = np.random.default_rng(seed)
    strains, roots, spin = rng.normal(size=(3, 6, 6))
    strains = strains[: 6 if seed % 2 else 4]
    return strains.T @ strains, roots @ roots.T + np.eye(6), spin - spin.T


def schur_mass(dynamic, s):
    inner = dynamic[:2, 2:] @ np.linalg.solve(dynamic[2:, 2:], dynamic[2:, :2])
    return (dynamic[:2, :2] - inner) / s**2


def clamped_roots(stiffness, mass, spin):
    rates = -np.linalg.solve(mass[2:, 2:], np.hstack([stiffness[2:, 2:], spin[2:, 2:]]))
    return scipy.linalg.eigvals(np.vstack([np.eye(4, 8, 4), rates]))


@settings(max_examples=12)
@given(st.integers(0, 999))
def test_ranges_count_the_negative_eigenvalues_of_the_schur_complement(seed):
    stiffness, mass, spin = random_cell(seed)
    config = matrices(stiffness, mass, gyroscopic=spin.tolist(), outer=[1, 2])
    result = mlattice.meff(design(config), points=20)
    assert_allclose(result.poles, np.sort(clamped_roots(stiffness, mass, spin).imag)[4:] ** 2)
    for omega2 in np.geomspace(1e-4, 100, 60):
        s = 1j * np.sqrt(omega2)
        found = np.linalg.eigvalsh(schur_mass(stiffness + s * spin + s**2 * mass, s))
        count = sum(part.count for part in result.negative_mass if part.lo < omega2 < part.hi)
        assert count == (found < 0).sum()


@pytest.mark.parametrize("more", ["damping", "odd"])
def test_gyroscopes_beside_damping_or_odd_springs(more):
    stiffness, mass, spin = random_cell(1)
    damping = 0.1 * mass * (more == "damping")
    stiffness = stiffness + 0.05 * spin[::-1, ::-1] * (more == "odd")
    keys = {"odd": True} if more == "odd" else {"damping": damping.tolist()}
    config = matrices(stiffness, mass, gyroscopic=spin.tolist(), outer=[1, 2], **keys)
    result = mlattice.meff(design(config), at=[0.7], points=20)
    s = 1j * np.sqrt(0.7)
    expected = schur_mass(stiffness + s * (spin + damping) + s**2 * mass, s)
    assert_allclose(result.at[0].mass, expected)
    roots = clamped_roots(stiffness, mass, spin)
    poles = result.complex_poles_omega2 if more == "odd" else result.poles
    assert_allclose(np.sort(poles), np.sort(-(roots[roots.imag > 0] ** 2)), atol=1e-12)
