import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import mlattice
from mlattice.solve.finite import stretches
from mlattice.solve.finite.modal_links import ModalChain

from oracles import paper_chain
from support import design, shipped


def frequencies(defects, cells=12):
    loaded = shipped("defect-bond", {"finite.cells": cells, "defect": defects})
    return mlattice.modes(loaded).summary["frequencies"]


def dense(**changes):
    return scipy.linalg.eigvalsh(*paper_chain(12, [1.3, 1.0], **changes))


def scatter(value, cells=100_000, key="inner_mass"):
    loaded = shipped(
        "defect-bond", {"finite.cells": cells, "defect": [{"cell": "all", key: value}]}
    )
    return loaded.compiled.piece.defects[0].factors


def test_range_ramp_and_overlap():
    defects = [
        {"cell": {"from": 3, "to": 6}, "inner_mass": {"from": 1, "to": 2.5}},
        {"cell": 4, "inner_mass": 2},
        {"bond": {"from": 10}, "stiffness": 3},
    ]
    assert_allclose(
        frequencies(defects), dense(inner_masses={4: 3, 5: 2, 6: 2.5}, bonds={10: 3, 11: 3})
    )


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("1.5\n0.5\n2\n", "utf-8"),
        ("cell,factor\r\n2,1.5\r\n3,0.5\r\n4,2\r\n", "utf-8-sig"),
        ("Measured masses\ncell;inner_mass;other\n2;1,5;9\n3;0,5;9\n4;2;9\n", "utf-16"),
    ],
)
def test_factors_from_a_file(tmp_path, text, encoding):
    path = tmp_path / "factors é.csv"
    path.write_bytes(text.encode(encoding))
    defects = [{"cell": {"from": 2, "to": 4}, "inner_mass": {"file": str(path)}}]
    assert_allclose(frequencies(defects), dense(inner_masses={2: 1.5, 3: 0.5, 4: 2}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\n2\n", "2 rows"),
        ("1\n-2\n1\n", "factors.csv:2: -2 cannot be a factor"),
        ("cell,factor\n4,1\n2,1\n3,1\n", "column"),
        ("cell,inner_mass\n4,1\n2,1\n3,1\n", "one by one"),
        ("cell,inner_mass\n5,1\n6,1\n7,1\n", "one by one from 2"),
    ],
)
def test_bad_factor_files_are_refused(tmp_path, text, message):
    (tmp_path / "factors.csv").write_text(text)
    with pytest.raises(mlattice.InputError, match=message):
        frequencies(
            [{"cell": {"from": 2, "to": 4}, "inner_mass": {"file": str(tmp_path / "factors.csv")}}]
        )


def test_scatter_is_seeded_and_has_its_distribution():
    uniform = scatter({"scatter": 0.05, "seed": 1})
    assert_allclose(
        [uniform.min(), uniform.max(), uniform.std()], [0.95, 1.05, 0.05 / 3**0.5], rtol=5e-3
    )
    assert scatter({"scatter": 0.05, "distribution": "normal"}).std() == pytest.approx(
        0.05, rel=0.01
    )
    assert (uniform == scatter({"scatter": 0.05, "seed": 1})).all()
    for other in (
        scatter({"scatter": 0.05, "seed": 2}),
        scatter({"scatter": 0.05, "seed": 1}, key="outer_mass"),
    ):
        assert abs(np.corrcoef(uniform, other)[0, 1]) < 0.02


def scattered(key, spread):
    return [{"cell": "all", key: {"scatter": spread, "seed": 3}}]


def whole_shape(mode, cells):
    table = np.zeros((cells + 1, mode.shape.displacements.shape[1]))
    table[mode.shape.cells[:, 0]] = mode.shape.displacements
    return table


def require_same_modes(loaded, **options):
    quick, whole = (mlattice.defects(loaded, solver=s, **options) for s in ("auto", "full"))
    assert quick.method == "stretches"
    assert len(quick.modes) == len(whole.modes) > 3
    for ours, theirs in zip(quick.modes, whole.modes, strict=True):
        assert ours.frequency == pytest.approx(theirs.frequency, rel=1e-11)
        assert ours.participation == pytest.approx(theirs.participation, rel=1e-5)
        assert ours.cell == theirs.cell
        apart = whole_shape(ours, quick.cells) - whole_shape(theirs, quick.cells)
        assert np.abs(apart).max() < 1e-6


@pytest.mark.parametrize(
    ("name", "defects", "between"),
    [
        ("defect-bond", scattered("inner_mass", 0.05), (6, 6.08)),
        ("defect-bond", scattered("inner_mass", 0.03), (7.3, 8.3)),
        ("beam-period", scattered("mass", 0.01), (300, 1e4)),
        ("inerter-chain", scattered("mass", 0.2), None),
        ("rainbow-trap", [{"cell": {"from": 50, "to": 2550}, "inner_mass": 1.002}], None),
    ],
    ids=["short modes", "long modes", "shared faces", "coupled masses", "extended modes"],
)
def test_stretches_find_what_the_whole_chain_solve_finds(name, defects, between):
    require_same_modes(shipped(name, {"finite.cells": 2600, "defect": defects}), range=between)


def test_stretches_find_both_copies_of_each_mode_of_an_isotropic_chain():
    unit = np.eye(2).tolist()
    cell = {"type": "matrices", "stiffness": [[0, 0], [0, 0]], "mass": unit, "outer": [1, 2]}
    config = {"unit": "omega2", "cell": cell, "chain": {"spring": {"matrix": unit}}}
    config |= {"finite": {"cells": 2400}, "defect": scattered("mass", 0.2)}
    require_same_modes(design(config), range=(4.4, 6))


@pytest.fixture(scope="module")
def unit_chain():
    """Unit springs between scattered masses, and the ω² above the top of 4, by LAPACK."""
    config = {"unit": "omega2", "cell": {"type": "mass-in-mass", "outer": {"mass": 1}}}
    config |= {"chain": {"spring": {"k": 1}}, "finite": {"cells": 2400}}
    loaded = design(config | {"defect": scattered("mass", 0.6)})
    masses = loaded.piece.defects[0].factors
    exact = scipy.linalg.eigvalsh_tridiagonal(2 / masses, -1 / np.sqrt(masses[1:] * masses[:-1]))
    return loaded, exact[exact > 4]


def test_modes_of_strong_disorder_and_their_decay_lengths(unit_chain):
    loaded, exact = unit_chain
    modes = mlattice.defects(loaded).modes
    assert_allclose([mode.frequency for mode in modes], exact, rtol=1e-12)
    # Above the top, ω² = 2 + 2 cosh κ.
    assert_allclose([mode.decay_length for mode in modes], 1 / np.arccosh(exact / 2 - 1), rtol=1e-9)


def test_a_mode_found_twice_cannot_stand_in_for_one_that_is_missed(unit_chain, monkeypatch):
    loaded, exact = unit_chain
    search = stretches._local_modes

    def careless(*arguments):
        modes = sorted(search(*arguments), key=lambda mode: mode.omega2)
        kept = [mode for mode in modes if abs(mode.omega2 / exact[-9] - 1) > 1e-9]
        return kept + kept[-1:]

    monkeypatch.setattr(stretches, "_local_modes", careless)
    assert_allclose([mode.frequency for mode in mlattice.defects(loaded).modes], exact, rtol=1e-12)


def test_a_stretch_counts_the_modes_of_the_dense_solve():
    loaded = shipped("defect-bond", {"finite.cells": 90, "defect": [{"cell": 40, "inner_mass": 2}]})
    exact = scipy.linalg.eigvalsh(*paper_chain(90, [1.3, 1.0], inner_masses={40: 2}))
    chain, levels = ModalChain(loaded.piece), np.linspace(0.01, 13, 50)
    counts = chain.stretch(0, chain.links.count)(levels)
    assert counts.below.tolist() == np.searchsorted(exact, levels).tolist()
