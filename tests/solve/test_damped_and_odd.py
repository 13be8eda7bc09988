import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mlattice

from oracles import network_bloch, random_network
from support import design, shipped

PLAIN = {"cell.inner": [], "cell.spring": []}


def at(loaded, q):
    return mlattice.bands(loaded, at=[q]).summary["at"][0]


def test_viscous_chain_has_its_closed_form():
    point = at(shipped("mass-in-mass", PLAIN | {"chain.spring.damping": 0.3}), 0.2)
    omega = 2 * np.sin(0.2 * np.pi)
    assert_allclose([point["frequencies"], point["damping_ratios"]], [[omega], [0.15 * omega]])
    assert_allclose(point["damped_frequencies"], omega * np.sqrt(1 - (0.15 * omega) ** 2))


def test_loss_factor_gives_half_its_angle():
    point = at(shipped("mass-in-mass", PLAIN | {"chain.spring.loss_factor": 0.1}), 0.2)
    assert point["damping_ratios"] == pytest.approx([np.sin(np.arctan(0.1) / 2)])


def test_overdamped_wave_gives_its_slower_root():
    point = at(shipped("mass-in-mass", PLAIN | {"chain.spring.damping": 5}), 0.5)
    # At the zone's edge, s² + 4·5·s + 4 = 0.
    assert (point["frequencies"], point["damping_ratios"]) == (pytest.approx([10 - 96**0.5]), [1])


def test_rigid_mode_stays_at_zero():
    point = at(shipped("damped-chain"), 0)
    # At q = 0 the two masses swing against each other. One mode's |s| is its undamped ω.
    optical = np.sqrt(2 * 37 * (1 / 0.1011 + 1 / 0.04647)) / (2 * np.pi)
    assert point["frequencies"] == [0, pytest.approx(optical)]


def test_massless_node_behind_a_damper():
    settings = {"cell.node.heavy.mass": 0, "cell.spring.2.damping": 0.4}
    (frequency,) = at(shipped("diatomic-chain", settings), 0.25)["frequencies"]
    roots = np.roots(np.polyadd(np.polymul([1, 0, 0], [0.4, 2]), [0.8, 2]))
    assert frequency == pytest.approx(abs(roots[roots.imag.argmax()]))


@pytest.mark.parametrize(
    "analysis", ["meff", "bands", "defects", "modes", "topology", "attenuation", "response"]
)
def test_damping_is_never_dropped_silently(analysis):
    result = getattr(mlattice, analysis)(shipped("damped-chain"))
    assert "undamped lattice" in " ".join(str(result).split())


@given(st.integers(0, 10**6), st.integers(1, 2))
def test_complex_bands_of_any_network_match_qz(seed, dimensions):
    config = random_network(seed, dimensions, inerters=True, damping=True) | {"unit": "rad/s"}
    q = [0.23, 0.11][:dimensions]
    stiffness, mass, damping = network_bloch(config, np.exp(2j * np.pi * np.array(q)))
    one = np.eye(len(mass))
    roots = scipy.linalg.eigvals(
        np.block([[0 * one, one], [-stiffness, -damping]]), scipy.linalg.block_diag(one, mass)
    )
    roots = sorted(roots[roots.imag > 0], key=abs)
    point = mlattice.bands(design(config), at=[q], solver="full").summary["at"][0]
    assert_allclose(point["frequencies"], np.abs(roots), rtol=1e-9)
    assert_allclose(point["damping_ratios"], -np.real(roots) / np.abs(roots), atol=1e-9)


@pytest.mark.parametrize(("odd", "unstable"), [(0.2, False), (0.8, True)])
def test_odd_chain_grows_past_its_exceptional_point(odd, unstable):
    spring = np.array([[2.0, odd], [-odd, 1.0]])
    settings = PLAIN | {"chain.spring": {"matrix": spring.tolist(), "odd": True}}
    summary = mlattice.bands(shipped("odd-chain", settings), at=[0.5]).summary
    roots = np.sqrt(4 * np.linalg.eigvals(spring).astype(complex))
    assert_allclose(summary["at"][0]["frequencies"], np.sort(np.abs(roots)))
    assert (summary["unstable"], summary["gaps"]) == (unstable, None)
    assert summary["growth_rate"] == pytest.approx(roots.imag.max(), abs=1e-12)


@pytest.mark.parametrize(
    "analysis",
    [
        mlattice.defects,
        mlattice.topology,
        lambda d: mlattice.bands(d, solver="reduced"),
    ],
)
def test_analyses_that_need_symmetry_refuse_odd_springs(analysis):
    with pytest.raises(mlattice.InputError, match="needs a symmetric stiffness"):
        analysis(shipped("odd-chain"))


def test_odd_spring_must_say_so():
    with pytest.raises(mlattice.InputError, match=r"(?s)not symmetric.*typo.*odd = true"):
        shipped("odd-chain", {"cell.spring.odd": False})


def test_creep_of_a_maxwell_spring_is_no_band():
    settings = {"cell.node.heavy.mass": 0, "cell.spring.2.k": 0, "cell.spring.2.damping": 5}
    slower = -np.roots([1, 0.2, 4 * np.sin(0.01 * np.pi) ** 2]).max()
    assert at(shipped("diatomic-chain", settings), 0.01)["frequencies"] == pytest.approx([slower])
