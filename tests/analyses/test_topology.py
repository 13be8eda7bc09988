import numpy as np
import pytest
import scipy.integrate
from numpy.testing import assert_allclose

import mlattice

from oracles import matrices
from support import design, shipped

PLAIN = {"cell.inner": [], "cell.spring": []}


def phases(loaded):
    return [
        (gap["zak_phase"], gap["quantised"]) for gap in mlattice.topology(loaded).summary["gaps"]
    ]


# From a Wilson loop of the lowest 5, 6 and 7 dense Bloch eigenvectors, on 400 wavevectors.
@pytest.mark.parametrize(
    ("beta", "expected"),
    [
        (0.7, [np.pi, 0, np.pi]),
        (1.3, [0, 0, 0]),
        (1 - 1e-7, [np.pi, 0, np.pi]),
        (1 + 1e-7, [0, 0, 0]),
    ],
)
def test_reference_phases(beta, expected):
    assert phases(shipped("chain-beta-1.3", {"beta": beta})) == [
        (phase, True) for phase in expected
    ]


# As in the SSH chain, the phase is π when the stiffer bond joins two periods.
@pytest.mark.parametrize(("pattern", "expected"), [([0.5, 1], np.pi), ([1, 0.5], 0)])
def test_inerters_keep_the_phase_quantised(pattern, expected):
    settings = PLAIN | {"chain.pattern": pattern, "chain.spring.inertance": 0.1}
    assert phases(shipped("mass-in-mass", settings)) == [(expected, True)]


def test_phase_without_a_mirror_is_the_berry_integral():
    loaded = shipped("diatomic-chain", {"cell.spring.2.k": 1.6})

    def connection(k):
        # A two-level system: half the azimuth's rate, times the weight on the second node.
        coupling, bias = (1 + 1.6 * np.exp(1j * k)) / np.sqrt(2), 2.6 * (1 - 0.5) / 2
        weight = (1 + bias / np.hypot(bias, abs(coupling))) / 2
        return -weight * (1.6 * np.exp(1j * k) / (1 + 1.6 * np.exp(1j * k))).real

    ((phase, quantised),) = phases(loaded)
    assert not quantised
    assert_allclose(
        np.exp(1j * phase),
        np.exp(1j * scipy.integrate.quad(connection, -np.pi, np.pi)[0]),
        atol=1e-8,
    )


@pytest.mark.parametrize(("other", "differing"), [([1.0, 1.3], [1, 3]), ([1.2, 1.0], [])])
def test_interface_modes_appear_just_where_the_phases_differ(other, differing):
    loaded = shipped("interface", {"finite.section.1.pattern": other})
    summary = mlattice.topology(loaded).summary
    pairs = zip(summary["gaps"], summary["sections"][0]["gaps"], strict=True)
    assert [n for n, (a, b) in enumerate(pairs, 1) if a["zak_phase"] != b["zak_phase"]] == differing
    modes = mlattice.defects(loaded).summary["modes"]
    assert sorted({mode["gap"] for mode in modes if abs(mode["cell"] - 201) < 20}) == differing


# The lowest band centres on the heavier node: the period's middle (0) or its shared face (π).
@pytest.mark.parametrize(("masses", "expected"), [([1, 6, 1], 0), ([3, 2, 3], np.pi)])
def test_symmetric_finite_element_period_is_quantised(masses, expected):
    rod = matrices([[1, -1, 0], [-1, 2, -1], [0, -1, 1]], masses, left=[1], right=[3])
    assert phases(design(rod)) == [(expected, True)]


def spinning_chain(inside, between, spins, masses=(1.0, 1.0), ground=0.0):
    """Two nodes a period, whose springs are matrices over x and y."""
    nodes = [
        {"name": name, "at": [at, 0.0], "mass": mass, "spin": spin}
        for name, at, mass, spin in zip("ab", (0.0, 0.5), masses, spins, strict=True)
    ]
    springs = [
        {"from": "a", "to": "b", "matrix": inside},
        {"from": "b", "to": "a", "offset": [1], "matrix": between},
        *({"from": name, "to": "ground", "k": ground} for name in "ab" if ground),
    ]
    return {"cell": {"type": "network", "vectors": [[1.0, 0.0]], "node": nodes, "spring": springs}}


def first_order_phase(inside, between, spins, masses=(1.0, 1.0), ground=0.0, *, bands):
    """A Wilson loop of the states (x, p) of Hamilton's equations, in their symplectic norm."""
    turn, unit = np.array([[0.0, 1.0], [-1.0, 0.0]]), np.eye(4)
    half, inverse = (
        np.kron(np.diag(spins), turn) / 2,
        np.kron(np.diag(1 / np.array(masses)), unit[:2, :2]),
    )
    own, states = np.add(inside, between) + ground * np.eye(2), []
    symplectic = np.kron(turn, unit)
    for q in (np.arange(400) + 0.5) / 400:
        across = -(inside + np.exp(-2j * np.pi * q) * np.array(between))
        stiffness = np.block([[own, across], [across.conj().T, own]])
        # p = M ẋ + G x/2, so ẋ = M⁻¹(p − G x/2) and ṗ = −K x − G ẋ/2.
        velocity = inverse @ np.hstack([-half, unit])
        rates, vectors = np.linalg.eig(
            np.vstack([velocity, -half @ velocity - np.hstack([stiffness, 0 * unit])])
        )
        states.append(vectors[:, np.argsort(-rates.imag)[4 : 4 + bands]])
    pairs = zip(states, np.roll(states, -1, axis=0), strict=True)
    return -sum(np.angle(np.linalg.det(a.conj().T @ (1j * symplectic) @ b)) for a, b in pairs)


SOFT, STIFF, ASKEW = [[1.0, 0.0], [0.0, 0.5]], [[3.0, 0.0], [0.0, 2.0]], [[3.0, 0.6], [0.6, 2.0]]


@pytest.mark.parametrize(
    ("chain", "quantised"),
    [
        ((SOFT, STIFF, (0.7, 0.7)), True),
        ((SOFT, ASKEW, (0.7, 0.7), (1.0, 1.0), 0.5), True),
        ((SOFT, ASKEW, (0.9, -0.4), (1.0, 1.6), 0.5), False),
        ((SOFT, ASKEW, (1.5, 0.8), (1.0, 1.6)), False),
    ],
)
def test_phases_with_gyroscopes_are_those_of_hamiltons_equations(chain, quantised):
    gaps = [gap for gap in mlattice.topology(design(spinning_chain(*chain))).gaps if gap.bands]
    assert gaps and [gap.quantised for gap in gaps] == [quantised] * len(gaps)
    for gap in gaps:
        expected = first_order_phase(*chain, bands=gap.bands)
        assert_allclose(np.exp(1j * gap.zak_phase), np.exp(1j * expected), atol=2e-4)
