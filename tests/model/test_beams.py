"""Beams against their dispersion relations, and frames against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from frames import (
    AREA,
    MATERIALS,
    MOMENT,
    NU,
    RHO,
    E,
    G,
    assert_just_above,
    beam,
    bending_waves,
    config,
    folded,
    line,
    loaded,
    named,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import mlattice
from mlattice.model.beams.section import CrossSection
from mlattice.model.lattice import material_tag

from support import refusal

COWPER = 10 * (1 + NU) / (12 + 11 * NU)
FLEXURE = np.sqrt(E * MOMENT / (RHO * AREA))


def at(design, *q, lowest=None):
    return mlattice.band_frequencies(design, [q], lowest=lowest)[0]


def cantilever(tip=(1.0, 0.0), tip_keys=None, **keys):
    nodes = [{"name": "root", "at": [0.0] * len(tip), "fixed": True}]
    nodes.append({"name": "tip", "at": list(tip), **(tip_keys or {})})
    return {"node": nodes, "beam": [beam("root", "tip", **keys)]}


def deflection(cell, drive, probe=None):
    points = {"drive": {"dof": drive}, "probe": {"dof": probe or drive}}
    design = loaded(cell, response={**points, "points": 2, "refine": False, "range": [0, 1e-3]})
    return mlattice.response(design, at=[0]).at[0].re


@pytest.mark.parametrize("q", [0.03, 0.31, 0.5])
def test_a_beam_has_its_own_dispersion(q):
    k = folded(q)
    euler, rod = bending_waves(k, AREA, MOMENT), k * np.sqrt(E / RHO)
    assert_just_above(at(loaded(line([1], ["y"], theory="euler")), q), euler)
    assert_just_above(at(loaded(line([1])), q), rod)
    assert_just_above(at(loaded(line([1, 0], theory="euler")), q), np.r_[euler, rod])
    assert_just_above(at(loaded(line([1], ["y", "rz"])), q), bending_waves(k, AREA, MOMENT, COWPER))


def test_a_deep_beam_has_timoshenkos_second_branch():
    section = {"width": 0.1, "height": 0.5, "shear_coefficient": 5 / 6}
    found = at(loaded(line([1], ["y"], section=section)), 0.2)
    exact = bending_waves(folded(0.2), 0.05, 0.1 * 0.5**3 / 12, 5 / 6)
    assert (exact[41:] < found[-1]).sum() >= 3
    assert_just_above(found, exact)


def test_a_shaft_twists_at_the_shear_speed():
    design = loaded(line([1], ["rx"], section={"radius": 0.05, "inner_radius": 0.03}))
    assert_just_above(at(design, 0.2), folded(0.2) * np.sqrt(G / RHO))
    assert mlattice.show(design).rigid_modes == 1


@settings(max_examples=8)
@given(
    st.tuples(*[st.floats(0.2, 1)] * 3),
    st.floats(0.03, 0.2),
    st.floats(0.5, 2),
    st.floats(0.15, 0.5),
)
def test_a_skewed_beam_has_all_four_kinds_of_wave(vector, height, aspect, q):
    width, k = aspect * height, folded(q, np.linalg.norm(vector))
    area, moments = width * height, (width * height**3 / 12, height * width**3 / 12)
    section = {"area": area, "second_moment": moments, "torsion_constant": moments[0]}
    exact = [
        k * np.sqrt(E / RHO),
        k * np.sqrt(G * moments[0] / (RHO * sum(moments))),
        *(bending_waves(k, area, moment, 5 / 6) for moment in moments),
    ]
    found = at(loaded(line(vector, section=section, up=[1, -1, 0])), q)
    assert_just_above(found, np.concatenate(exact))


def test_given_elements_are_the_textbook_ones():
    K, M = loaded(cantilever((2.0, 0.0), theory="euler", elements=1)).matrices()
    bending, stretch = E * MOMENT / 8 * np.array([[12, -12], [-12, 16]]), E * AREA / 2
    assert_allclose(K.toarray()[1:, 1:], bending, rtol=1e-12)
    assert_allclose(M.toarray()[1:, 1:], RHO * AREA / 210 * np.array([[156, -44], [-44, 16]]))
    assert_allclose([K[0, 0], M[0, 0]], [stretch, RHO * AREA * 2 / 3])


def test_given_elements_converge_at_the_fourth_order_and_can_be_refined():
    design = loaded(line([1], ["y"], theory="euler", elements=4))
    finer = design.meshed_for(replace(design.compiled.demand, refinement=2))
    assert finer.compiled.built.mesh.elements == 8
    exact = (0.6 * np.pi) ** 2 * FLEXURE
    coarse, fine = (at(each, 0.3)[0] / exact - 1 for each in (design, finer))
    assert coarse / fine == pytest.approx(16, rel=0.02)
    assert any("Leave out `elements`" in note for note in mlattice.show(design).notes)


@pytest.mark.parametrize("name", ["re-entrant", "kagome", "cubic"])
def test_the_default_split_agrees_with_a_much_finer_one(name):
    design = loaded(named(name, length=0.4))
    finer = design.meshed_for(replace(design.compiled.demand, refinement=3))
    q = [0.5, 0.2, 0.4][: design.lattice.dimensions]
    assert finer.lattice.size > 2.5 * design.lattice.size
    assert_just_above(at(design, *q), at(finer, *q), slack=1e-4)


def test_more_bands_or_a_range_split_the_beam_further():
    design = loaded(line([1], ["y"], theory="euler"))
    assert_just_above(at(design, 0.3, lowest=40), bending_waves(folded(0.3), AREA, MOMENT))
    top = (17.5 * np.pi) ** 2 * FLEXURE
    result = mlattice.bands(design, range=(0, top), at=[0.3], points=3)
    assert result.bands == 19
    assert_just_above(result.at[0].frequencies, bending_waves(folded(0.3), AREA, MOMENT))


def test_a_uniform_beam_has_no_gaps():
    result = mlattice.bands(loaded(line([1], ["y"])), points=3)
    assert (result.bands, result.gaps) == (12, [])


def test_a_beam_on_supports_stops_between_its_pinned_and_clamped_modes():
    cell = line([1], ["y"], theory="euler") | {"node": [{"name": "a", "fixed": ["y"]}]}
    first, second = mlattice.bands(loaded(cell), lowest=3, points=3).gaps[:2]
    assert first.lo == 0
    roots = np.array([np.pi, 4.730040745, 2 * np.pi])
    assert_just_above([first.hi, second.lo, second.hi], roots**2 * FLEXURE)


def test_a_cantilever_with_a_tip_mass():
    def residual(b):
        return 1 / np.cosh(b) + np.cos(b) + 2 * b * (np.cos(b) * np.tanh(b) - np.sin(b))

    roots = np.array([brentq(residual, (n or 0.1) * np.pi, (n + 0.5) * np.pi) for n in range(12)])
    cell = cantilever((1.0,), {"mass": 2 * RHO * AREA}, theory="euler") | {"dofs": ["y"]}
    assert_just_above(mlattice.modes(loaded(cell)).frequencies, roots**2 * FLEXURE)
    assert mlattice.show(loaded(cell)).total_mass == pytest.approx(3 * RHO * AREA)


def test_a_beam_between_two_walls_moves_between_them():
    cell = cantilever((1.0, 0.0), {"fixed": True}, theory="euler")
    found = mlattice.modes(loaded(cell), lowest=2).frequencies
    assert_just_above(found, np.array([4.730040745, 7.853204624]) ** 2 * FLEXURE)


def test_a_cantilever_deflects_by_bending_and_shear():
    exact = 1 / (3 * E * MOMENT) + 1 / (COWPER * G * AREA)
    assert deflection(cantilever(), "tip.y") == pytest.approx(exact, rel=1e-9)
    assert deflection(cantilever(), "tip.y", "tip.rz") == pytest.approx(1 / (2 * E * MOMENT))


def test_the_height_stands_along_z_unless_up_says_otherwise():
    soft, stiff = 1 / (3 * E * MOMENT), 1 / (3 * E * MOMENT * 2.5**2)
    upright, turned = (cantilever((1.0, 0, 0), theory="euler", **k) for k in ({}, {"up": [0, 1]}))
    assert_allclose([deflection(upright, "tip.z"), deflection(upright, "tip.y")], [soft, stiff])
    assert_allclose([deflection(turned, "tip.z"), deflection(turned, "tip.y")], [stiff, soft])


def test_a_bent_grillage_twists_its_first_leg():
    cell = cantilever(theory="euler") | {"dofs": ["z"]}
    cell["node"].append({"name": "end", "at": [1.0, 0.5]})
    cell["beam"].append(beam("tip", "end", theory="euler"))
    torsion = 0.249365 * 0.1 * 0.04**3  # Saint-Venant's factor for sides of 2.5 to 1
    exact = (1 + 0.5**3) / (3 * E * MOMENT) + 0.5**2 / (G * torsion)
    assert deflection(cell, "end.z") == pytest.approx(exact, rel=1e-5)
    assert [dof.direction for dof in loaded(cell).lattice.dofs[:3]] == ["z", "rx", "ry"]


def test_sections_have_their_handbook_constants():
    assert CrossSection.rectangle(1, 1, 0).torsion_constant == pytest.approx(0.140577, rel=1e-5)
    assert CrossSection.tube(1, 0, 0).shear_coefficient == pytest.approx(6 / 7)
    assert CrossSection.tube(1, 1 - 1e-9, 0).shear_coefficient == pytest.approx(1 / 2)


def with_resonator(**keys):
    cell = line([1, 0], **keys)
    cell["node"].append({"name": "r", "mass": 0.01, "inner": True})
    return cell | {"spring": [{"from": "a", "to": "r", "k": 1e-4}]}


def test_only_the_nodes_of_beams_turn():
    names = [dof.name for dof in loaded(with_resonator()).lattice.dofs]
    assert names[:6] == ["a.x", "a.y", "a.rz", "r.x", "r.y", "beam1:1.x"]


def test_a_spring_matrix_may_hold_a_rotation():
    cell = cantilever(theory="euler")
    cell["node"][0]["fixed"] = ["x", "y"]
    cell["spring"] = [{"from": "root", "to": "ground", "matrix": [0, 0, 1e-3]}]
    assert deflection(cell, "tip.y") == pytest.approx(1 / (3 * E * MOMENT) + 1e3)


def test_the_mass_tensor_is_over_translations_and_ends_with_the_bands():
    design = loaded(with_resonator())
    tensor, bands = mlattice.meff(design, points=2).mass_tensor, mlattice.bands(design, points=3)
    assert tensor.directions == ("x", "y")
    assert_allclose(tensor.static, (RHO * AREA + 0.01) * np.eye(2), atol=1e-12)
    assert tensor.negative[0].lo == pytest.approx(0.1)
    assert tensor.negative[0].hi == pytest.approx(0.1 * np.sqrt(1 + 0.01 / (RHO * AREA)), rel=1e-3)
    assert_allclose(tensor.poles, bands.poles)
    assert bands.poles.max() < bands.frequencies.max()


def test_a_materials_loss_factor_damps_every_wave_alike():
    lossy = config(line([1], ["y"])) | {"material": {"m": MATERIALS["m"] | {"loss_factor": 0.02}}}
    [point] = mlattice.bands(mlattice.load(lossy), at=[0.3], lowest=4, points=2).at
    assert_allclose(point.damping_ratios, np.sin(np.arctan(0.02) / 2), rtol=1e-6)


def test_the_zak_phase_of_a_stepped_beam_turns_with_its_origin():
    def phase(outer, middle):
        nodes = [{"name": name, "at": at} for name, at in (("a", 0), ("b", 0.25), ("c", 0.75))]
        spans = (("a", "b", 0, outer), ("b", "c", 0, middle), ("c", "a", 1, outer))
        beams = [beam(*span[:3], section={"radius": span[3]}) for span in spans]
        cell = {"vectors": [[1]], "dofs": ["y"], "node": nodes, "beam": beams}
        [gap] = mlattice.topology(loaded(cell, bands={"lowest": 2})).gaps
        assert gap.quantised
        return gap.zak_phase

    assert sorted([phase(0.01, 0.02), phase(0.02, 0.01)]) == pytest.approx([0, np.pi])


def test_a_cell_of_many_beams_folds_the_bands_of_one():
    count = 68
    nodes = [{"name": str(n), "at": [n / count, 0]} for n in range(count)]
    beams = [
        beam(str(n), str((n + 1) % count), [(n + 1) // count], theory="euler", elements=2)
        for n in range(count)
    ]
    design, k = loaded({"vectors": [[1, 0]], "node": nodes, "beam": beams}), folded(0.3)
    found = mlattice.bands(design, at=[0.3], points=2, lowest=2).at[0].frequencies
    assert design.lattice.size == 408
    assert_allclose(found, np.sort(bending_waves(k, AREA, MOMENT))[:2], rtol=1e-5)


def test_the_form_bends_as_the_beam_does():
    design = loaded(line([0.6, 0.8], theory="euler"))
    form, (K, M) = design.lattice.form, (m.toarray() for m in design.matrices(q=0.3))
    values, shapes = np.linalg.eig(np.linalg.solve(M, K))
    wave = shapes[:, values.real.argmin()]
    motion = form.transfer @ (wave[form.dofs] * np.exp(0.6j * np.pi * form.offsets[:, 0]))
    exact = np.outer(np.exp(0.6j * np.pi * form.points @ [0.6, 0.8]), [wave[0], wave[1], 0])
    assert_allclose(motion.reshape(-1, 3), exact, atol=1e-4 * abs(wave[0]))
    [patch] = form.patches
    assert (patch.kind, patch.material, len(patch.nodes)) == ("line", "m", len(form.points) - 1)
    assert any(material_tag("m") in element.tags for element in design.lattice.elements)


def test_the_library_builds_the_same_beam():
    net = mlattice.Network(vectors=[[1, 0]])
    net.beam(net.node("a"), "a", offset=1, material="m", section={"width": 0.1, "height": 0.04})
    assert_allclose(at(net.design(material=MATERIALS), 0.2), at(loaded(line([1, 0])), 0.2))


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (line([1], material="n"), 'cell.beam.1.material is "n", an unknown material'),
        (line([1], theory="eular"), 'did you mean "euler"?'),
        (line([1], section={}), "cell.beam.1.section has no size"),
        (line([1], section={"width": 1}), "section.height is missing"),
        (line([1], section={"width": 1, "radius": 1}), "mixes two ways"),
        (line([1], section={"radius": 1, "inner_radius": 1}), "needs a larger radius"),
        (line([1], section={"radius": -1}), "radius is negative"),
        (line([1], section={"area": 1, "second_moment": [1, 1, 1]}), "has 3 numbers"),
        (line([1, 0, 0], section={"area": 1, "second_moment": 1}), "torsion_constant is missing"),
        (line([1, 0], section={"radius": 1e-9}), "times as long as its section's radius"),
        (line([1, 0, 0], up=[2, 0, 0]), "up lies along the beam"),
        (line([1, 0, 0], up=[0, 0]), "up is no direction"),
        (line([1], ["u"]), 'has "u", which a beam cannot move in'),
        (line([1, 1], ["y", "rz"]), "needs the DOFs x, y for stretch"),
        (line([1], ["y", "rx"]), "needs the DOFs y, rz for bending across its height"),
        (line([1, 0], elements=2000), "6,000 DOFs once its beams are split"),
        (cantilever((0.0, 0.0)), "cell.beam.1 has no length"),
        (cantilever(tip_keys={"fixed": True}, elements=1), "cannot move"),
        (line([1]) | {"beam": [beam("a", "ground")]}, "ends on the ground"),
        (line([1]) | {"beam": [beam("a", "b")]}, '"b", an unknown node'),
        (line([1]) | {"beam": [beam("a", "a", [1], name="b")] * 2}, '"b", which is taken'),
        (line([1]) | {"node": [{"name": "a"}, {"name": "beam1:1"}]}, "node along a beam"),
    ],
)
def test_messages(cell, message):
    assert message in refusal(config(cell))


def test_a_range_past_all_limits_is_refused():
    text = refusal(config(line([1, 0])), lambda design: mlattice.bands(design, range=(0, 1e12)))
    assert "once its beams are split" in text


def test_a_massless_beam_is_an_exact_leaf_spring():
    cell = cantilever(tip_keys={"mass": 2.0}, theory="euler")
    design = mlattice.load(config(cell) | {"material": {"m": MATERIALS["m"] | {"rho": 0}}})
    assert design.lattice.size == 3
    springs = np.array([3 * E * MOMENT, E * AREA])
    assert_allclose(mlattice.modes(design).frequencies, np.sqrt(springs / 2))


def test_a_massless_beam_needs_no_nodes_beside_a_heavy_one():
    cell = line([1.0, 0.0])
    cell["node"].append({"name": "tip", "at": [0, 0.5], "mass": 0.01, "inner": True})
    cell["beam"].append(beam("a", "tip", material="leaf", name="stem"))
    light, massless = (
        mlattice.load(
            config(cell) | {"material": MATERIALS | {"leaf": MATERIALS["m"] | {"rho": rho}}}
        )
        for rho in (1e-5, 0)
    )
    assert not any(dof.node.startswith("stem") for dof in massless.lattice.dofs)
    assert_allclose(at(massless, 0.3, lowest=5), at(light, 0.3, lowest=5), 1e-4)
