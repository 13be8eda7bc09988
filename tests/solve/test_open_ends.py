"""Open sides, against closed forms, long damped pieces and the lattice's Green's function."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import mlattice
from mlattice.solve.finite.drive import Drive, Point
from mlattice.solve.finite.response import Responder
from mlattice.solve.open.ends import OpenEnds
from mlattice.solve.open.margin import Margin

from support import design, refusal, shipped

CHAIN = {"cell": {"type": "mass-in-mass", "outer": {"mass": 1}}, "chain": {"spring": {"k": 1}}}
OPEN = {"left": "open", "right": "open"}
SQUARE = {
    "cell": {
        "type": "network",
        "dofs": ["z"],
        "lattice": {"name": "square", "mass": 1.0, "spring": {"k": 1.0}},
    }
}


def chain(cells=5, defects=(), **finite):
    return CHAIN | {"finite": {"cells": cells, **OPEN, **finite}, "defect": list(defects)}


def opened(name, cells, defects=(), **finite):
    settings = {"finite": {"cells": cells, **OPEN, **finite}, "defect": list(defects) or None}
    return shipped(name).set(settings)


def at(loaded, *frequencies):
    span = (max(frequencies) / 2, max(frequencies))
    return mlattice.response(loaded, at=frequencies, range=span, points=2, refine=False).at


def sums(found):
    return np.concatenate([found.transmitted[e].sum(1) + found.reflected[e].sum(1) for e in (0, 1)])


@pytest.mark.parametrize("pattern", [[1.0], [1.0, 1.0], [1.0, 1.0, 1.0]])
def test_one_changed_mass_has_its_closed_form(pattern):
    """T = 1/(1 + (μ − 1)² tan²(k/2)). A repeated pattern folds the band, so waves cross."""
    config = chain(5, [{"cell": 1, "mass": 2.5}])
    omega = np.array([1e-4, 0.5, 1.0, 1 + 1e-9, 2**0.5, 3**0.5, 2 - 1e-9, 2.0])
    points = at(design(config, {"chain.pattern": pattern}), *omega)
    exact = (4 - omega**2) / (4 - omega**2 + 1.5**2 * omega**2)
    assert_allclose([p.transmission for p in points], exact, atol=2e-8)
    assert_allclose([p.reflection for p in points], 1 - exact, atol=2e-8)
    assert "band edge" in points[-1].note
    speeds = [p.waves[0].group_velocity for p in points[:-1]]
    assert_allclose(speeds, np.sqrt(1 - omega[:-1] ** 2 / 4), rtol=1e-5)


def test_an_endless_chain_has_its_greens_function():
    """x_n = λ^|n|/(1/λ − λ), which is infinite at the band's edges."""
    rest, inside, edge, above = at(design(chain()), 0.0, 1.0, 2.0, 3.0)
    for point, ratio in ((inside, np.exp(-1j * np.pi / 3)), (above, (45**0.5 - 7) / 2)):
        exact = ratio ** np.arange(5) / (1 / ratio - ratio)
        assert_allclose(point.amplitudes[:, 0], exact, rtol=1e-12)
    assert inside.radiated_power == pytest.approx(1 / (2 * 3**0.5))
    assert (inside.waves[0].q, inside.waves[1].q) == pytest.approx((1 / 6, -1 / 6))
    assert np.isnan([rest.re, edge.re, above.transmission]).all()
    assert edge.transmission == pytest.approx(1)


@pytest.mark.parametrize("side", ["left", "right"])
def test_a_chain_with_one_open_end_is_a_half_line(side):
    """Next to its fixed end it moves by λ, also at rest and at the top of the band."""
    end = 1 if side == "left" else 5
    where = {"response.drive.cell": end, "response.probe.cell": end}
    points = at(design(chain(**{side: "fixed"}), where), 0.0, 1.0, 2.0)
    assert_allclose([p.re + 1j * p.im for p in points], [1, np.exp(-1j * np.pi / 3), -1], atol=1e-8)
    assert points[1].transmission is None


def test_each_end_continues_its_own_section():
    """A step from k = 1 to 4 passes 4Z₁Z₂/(Z₁ + Z₂)² of a long wave, and nothing above ω = 2."""
    long, short = at(design(chain(6, section=[{"bond": 3, "pattern": [4.0]}])), 1e-4, 3.0)
    assert [w.transmission for w in long.waves] == pytest.approx([8 / 9, 8 / 9])
    [wave] = short.waves
    assert (wave.side, wave.transmission, wave.reflection) == ("right", 0, pytest.approx(1))


CASES = {
    "chain-beta-1.3": ([5], {}),
    "roton-chain": ([5], {}),
    "inerter-chain": ([3], {}),
    "inertial-amplification": ([3], {}),
    "beam-period": ([3], {}),
    "beam-resonators": ([3], {}),
    "kagome": ([3, 2], {"top": "free"}),
    "honeycomb": ([2, 3], {"left": "free", "right": "fixed", "bottom": "open", "top": "open"}),
}


def band_edges(loaded, cells, finite):
    """The lowest ω² at the zone's centre and edge."""
    if len(cells) > 1:
        along = [cells[0], "infinite"] if "left" in finite else ["infinite", cells[1]]
        sides = {name: side for name, side in finite.items() if side != "open"}
        loaded = loaded.set({"finite": {"cells": along, **sides}, "defect": None})
    values = []
    for q in (0.0, 0.5):
        stiffness, mass = (m.toarray() for m in loaded.matrices(q=q))
        values.append(np.sort(np.linalg.eigvals(np.linalg.solve(mass, stiffness)).real)[:4])
    values = np.concatenate(values)
    return values[values > 1e-8 * values.max()]


@pytest.mark.parametrize("name", CASES)
def test_no_power_is_lost_and_a_perfect_lattice_reflects_none(name):
    cells, finite = CASES[name]
    perfect = opened(name, cells, **finite)
    flawed = opened(name, cells, [{"cell": [1] * len(cells), "mass": 1.7}], **finite)
    edges, seen = band_edges(perfect, cells, finite), 0
    error = 2e-4 if name == "kagome" else 1e-6  # its ribbon has an edge that goes as q⁴
    clean, scattering = OpenEnds(perfect.piece), OpenEnds(flawed.piece)
    for omega2 in np.r_[edges, edges * (1 + 1e-9), edges * (1 - 1e-6), edges / 3].tolist():
        found = scattering.scattering(omega2)
        assert_allclose(sums(found), 1, atol=error)
        assert_allclose(found.transmitted[0].sum(), found.transmitted[1].sum(), atol=error)
        passed = clean.scattering(omega2).transmitted[0]
        assert_allclose(passed, np.eye(len(passed)), atol=error)
        seen += len(passed)
    assert seen > len(edges)


def test_a_ribbon_with_a_changed_column_is_a_chain_for_each_wave():
    """Between fixed sides, wave j has 2 − 2cos k = ω² − 4sin²(jπ/8)."""
    column = [{"cell": {"from": [2, 1], "to": [2, 3]}, "mass": 2.0}]
    [point] = at(design(SQUARE | {"finite": {"cells": [4, 3], **OPEN}, "defect": column}), 1.9)
    k = np.arccos(1 - (1.9**2 - 4 * np.sin(np.arange(1, 4) * np.pi / 8) ** 2) / 2)
    exact = 1 / (1 + (1.9**2 / (2 * np.sin(k))) ** 2)
    assert_allclose([w.transmitted for w in point.waves[:3]], np.diag(exact), atol=1e-12)
    assert_allclose([w.q for w in point.waves[:3]], k / (2 * np.pi))
    assert point.transmission == pytest.approx(exact.mean())


def test_a_waveguide_goes_on_and_a_slab_does_not():
    def first(place):
        defects = [{"cell": place, "mass": {"from": 0.3, "to": 0.4, "axis": 2}}]
        return design(SQUARE | {"finite": {"cells": [4, 5], **OPEN}, "defect": defects})

    [guided] = at(first({"from": [1, 2], "to": [4, 3]}), 3.5)  # above the lattice's own band
    assert guided.transmission == pytest.approx(1)
    assert at(first("all"), 3.5)[0].waves == []


def test_an_edge_wave_of_gyroscopes_passes_any_defect():
    loaded = opened("gyroscopic-honeycomb", [4, 10], [{"cell": [2, 1], "mass": 3.0}]).set({"c": 0})
    found = OpenEnds(loaded.piece).scattering(1.1**2)
    assert_allclose(sums(found), [1, 1])
    assert found.totals(0)[0] > 0.99


@pytest.mark.parametrize(
    ("name", "frequency"), [("damped-chain", 3.0), ("gyroscopic-honeycomb", 1.3)]
)
@pytest.mark.parametrize("kind", ["force", "displacement"])
def test_a_damped_lattice_moves_as_the_middle_of_a_long_piece(name, frequency, kind):
    width, more = ([], 3000) if name == "damped-chain" else ([2], 1500)
    one, zero = [1] * len(width), [0] * len(width)

    def point(shift, sides):
        settings = {
            "finite": {"cells": [4 + 2 * shift, *width], **sides},
            "defect": [{"cell": [2 + shift, *one], "mass": 1.5}],
        }
        drive = Drive(Point((shift, *zero), 0), Point((shift, *zero), 0), kind == "displacement")
        return Responder(shipped(name).set(settings).piece, drive)

    endless, long = point(0, OPEN), point(more, {})
    omega2 = shipped(name).frequency_unit.omega2(frequency)
    (motion, (put_in, damped, radiated)), (whole, (_, lost)) = (
        endless.balance(omega2),
        long.balance(omega2),
    )
    assert_allclose(motion, whole[more * len(motion) // 4 :][: len(motion)], rtol=1e-6)
    assert (put_in, damped + radiated) == pytest.approx((lost, lost), rel=1e-6)
    assert 0 < damped < put_in
    assert 0 < sum(endless.open.scattering(omega2).totals(0)) < 1


def test_a_damped_chain_passes_what_its_cells_leave():
    [point] = at(design(chain(7), {"chain.spring.loss_factor": 0.1}), 1.0)
    kept = np.exp(-2 * abs(np.arccos(1 - 0.5 / (1 + 0.1j)).imag))
    assert (point.transmission, point.reflection) == pytest.approx((kept**7, 0), abs=1e-12)
    # Half of the power goes each way. The cells own the bonds to their right.
    assert point.dissipated_power == pytest.approx(point.input_power / 2 * (1 - kept**7))


def test_a_solid_strip_scatters_as_a_rod():
    """One cell of twice the density: T = 1/(1 + sin²(k′a)/8), for shear waves out of the plane."""
    cell = {"type": "solid", "vectors": [[1, 0], [0, 1]], "motion": "out-of-plane"}
    config = {
        "material": {"unit": {"E": 2.5, "nu": 0.25, "rho": 1.0}},
        "cell": cell | {"background": "unit", "mesh_size": 0.1},
        "finite": {"cells": [3, 1], **OPEN, "top": "periodic"},
        "defect": [{"cell": [2, 1], "mass": 2.0}],
    }
    result = mlattice.response(design(config), at=[1.0], range=(0.9, 1.1), points=2, refine=False)
    assert result.error_bound < 1e-4
    assert result.at[0].transmission == pytest.approx(1 / (1 + np.sin(2**0.5) ** 2 / 8), rel=1e-5)


def greens_function(omega, m, n):
    """Of the square lattice: that of a chain, integrated over the wavenumber across it."""

    def part(k):
        half = (4 - 2 * np.cos(k) - omega**2) / 2 + 1e-14j
        ratio = min(half + np.array([1, -1]) * np.sqrt(half**2 - 1), key=abs)
        return ratio**m * np.cos(n * k) / (1 / ratio - ratio) / np.pi

    grazing = np.arccos(1 - omega**2 / 2)
    return quad(part, 0, np.pi, points=[grazing], complex_func=True)[0]


def test_a_margin_gives_the_greens_function_as_well_as_it_states():
    stated = []
    for depth in (4, 24):
        finite = {"cells": [4, 3], "sides": "open", "margin": depth}
        margin = Margin(design(SQUARE | {"finite": finite}).piece)
        steady = margin.steady(Drive(Point((0, 0), 0), Point((0, 0), 0)), 1.0, power=True)
        exact = np.array([greens_function(1.0, m, n) for m in range(4) for n in range(3)])
        error = np.linalg.norm(steady.motion[margin.counted_rows] - exact) / np.linalg.norm(exact)
        stated.append(margin.reflection(1.0))
        assert error**2 < stated[-1]
    assert error < 5e-3
    assert stated[1] < 0.01 < 0.05 < stated[0]


def test_the_summary_states_the_margin():
    loaded = design(
        SQUARE | {"finite": {"cells": [3, 3], "left": "open", "top": "open", "margin": 3}}
    )
    result = mlattice.response(loaded, at=[1.0, 3.0], points=2, refine=False)
    summary = result.summary
    assert (summary["open_sides"], summary["margin"]["cells"]) == (["left", "top"], 3)
    assert 0 < summary["at"][0]["margin_reflection"] < 1
    assert summary["at"][1]["margin_reflection"] is None
    assert result.at[0].radiated_power == pytest.approx(result.at[0].input_power)
    assert "finite.margin" in " ".join(result.notes)


def test_the_tables_hold_every_pair_of_waves():
    result = mlattice.response(shipped("defect-scattering"), points=8, refine=False)
    result = pickle.loads(pickle.dumps(result))
    totals, pairs = (result.tables[f"response-{name}"] for name in ("scattering", "conversion"))
    waves = np.array(totals["waves_from_left"])
    assert len(pairs["wave"]) == (4 * waves**2).sum()
    assert sum(pairs["power (share)"]) == pytest.approx(2 * waves.sum())
    assert result.at[1].waves[0].transmitted[1] > 0.01
    assert len(result.figure("response-scattering").axes) == 3


@pytest.mark.parametrize(
    ("config", "analysis", "words"),
    [
        (chain(), mlattice.modes, "continuum of modes"),
        (chain(), mlattice.defects, "continuum of modes"),
        (chain(), lambda loaded: loaded.matrices(), "no finite K and M"),
        (chain(right="periodic"), None, "opposite a side unlike it"),
        (CHAIN | {"finite": {"cells": 3, "margin": 5}}, None, "finite.margin is not used"),
        (SQUARE | {"finite": {"cells": ["infinite", 4], "top": "open"}}, None, "finite.top is"),
    ],
)
def test_what_an_open_side_rules_out_is_refused(config, analysis, words):
    assert words in refusal(config, analysis)


@pytest.mark.parametrize("name", ["beam-period", "rainbow-trap"])
def test_at_rest_an_endless_lattice_has_no_finite_response(name):
    point = at(opened(name, 3).set({"response": {}}), 0.0, 1.0)[0]
    assert np.isnan(point.re)
    assert np.abs([wave.group_velocity for wave in point.waves]).max(initial=0) < 1e4


def test_a_wide_ribbon_has_a_wave_for_each_mode_across_it():
    ends = OpenEnds(design(SQUARE | {"finite": {"cells": [2, 55], **OPEN}}).piece)
    across = 4 * np.sin(np.arange(1, 56) * np.pi / 112) ** 2
    found = ends.scattering(1.1)
    assert_allclose(2 - 2 * np.cos(2 * np.pi * found.q[0]), 1.1 - across[across < 1.1])
    assert found.totals(0) == pytest.approx((1, 0))


def test_odd_springs_are_refused():
    with pytest.raises(mlattice.InputError, match="odd springs feed the waves"):
        mlattice.response(opened("odd-chain", 4))


def test_a_parameter_may_still_be_named_open():
    assert design(chain() | {"parameters": {"open": 0.5}}).piece.sides == ((0.5, 0.5),)
