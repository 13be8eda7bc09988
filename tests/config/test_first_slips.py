"""What a first config gets wrong, and what it is told."""

import pytest
from numpy.testing import assert_allclose

import mlattice

from support import design, refusal

CHAIN = """[cell]
type = "mass-in-mass"
outer = { mass = 1.0 }
[chain]
spring = { k = 1.0 }
[finite]
cells = 4
"""
SQUARE = """[cell]
type = "network"
dofs = ["z"]
lattice = { name = "square", mass = 1.0, spring = { k = 1.0 } }
[finite]
cells = [4, 3]
"""


def heavy(config, place):
    return f"{config}[[defect]]\ncell = {place}\nmass = 2\n"


@pytest.mark.parametrize(
    ("config", "place", "first", "last"),
    [
        (SQUARE, '["all", 2]', (0, 1), (3, 1)),
        (SQUARE, '[2, "All"]', (1, 0), (1, 2)),
        (SQUARE, '{ from = ["all", 2], to = ["all", 3] }', (0, 1), (3, 2)),
        (SQUARE + "[parameters]\nall = 3\n", '["all", 2]', (2, 1), (2, 1)),
        (CHAIN, '"4-2"', (1,), (1,)),
    ],
)
def test_the_cells_of_a_place(config, place, first, last):
    (defect,) = design(heavy(config, place)).piece.defects
    assert (defect.first, defect.last) == (first, last)


def test_all_runs_along_a_ribbon():
    ribbon = SQUARE.replace("[4, 3]", '["infinite", 1]')
    found = mlattice.band_frequencies(design(heavy(ribbon, '["all", 1]')), [0.5])
    assert_allclose(found**2, (4 + 2) / 2)


@pytest.mark.parametrize(
    ("config", "told"),
    [
        (heavy(CHAIN, '"2-4"'), "{ from = 2, to = 4 }"),
        (heavy(CHAIN, "[2, 4]"), "a [[defect]] for each"),
        (heavy(CHAIN, '"last"'), "give its number"),
        (heavy(SQUARE, '["all"]'), "one for each direction"),
        (heavy(SQUARE, "[{ from = 1, to = 2 }, 3]"), "two corners"),
        (CHAIN.replace("k = 1.0", "k = 1.0, c = 0.1"), 'did you mean "damping"'),
        (CHAIN.replace("k = 1.0", "k = 1.0, damping_ratio = 0.1"), "twice the damping ratio"),
        (CHAIN.replace("k = 1.0", "stiffness = 1.0"), 'did you mean "k"'),
        (CHAIN + 'left = "clamped"', 'did you mean "fixed"'),
        (CHAIN.replace("k = 1.0", 'k = "20 kN/m"'), "a number with a unit"),
        (CHAIN.replace("k = 1.0", "k = 20 kN/m"), "a number with a unit"),
        (CHAIN.replace("mass = 1.0", "mass = 30g"), "a number with a unit"),
        (CHAIN.replace("mass = 1.0", 'mass = "2m"'), "not an expression"),
    ],
)
def test_a_slip_gets_one_message_with_its_fix(config, told):
    message = refusal(config)
    assert told in message and message.count("fix:") == 1


MATRICES = '[cell]\ntype = "matrices"\nmass = [1, 1]\n'
SOLID = '[material]\na = { E = 1, nu = 0.3, rho = 1 }\n[cell]\ntype = "solid"\n'


@pytest.mark.parametrize(
    ("config", "key"),
    [
        (MATRICES + 'stiffness = "no.txt"', "cell.stiffness"),
        (MATRICES + 'stiffness = [1, 1]\nvectors = [[1]]\npositions = "no.txt"', "cell.positions"),
        (SOLID + 'vectors = [[1, 0], [0, 1]]\nmesh = "no.txt"', "cell.mesh"),
        (CHAIN + '[[defect]]\ncell = 1\nmass = { file = "no.txt" }', "defect.1.mass.file"),
        (CHAIN + '[response]\ncompare = "no.txt"', "response.compare"),
    ],
)
def test_a_missing_file_is_blamed_on_its_key_and_line(config, key):
    line = config.count("\n") + 1
    message = refusal(config, mlattice.response)
    assert f':{line}: {key} is "no.txt", but the file does not exist' in message


@pytest.mark.parametrize("margin", ["", "margin = 5"])
def test_a_margin_that_a_chain_does_not_use_is_noted(margin):
    chain = design(f'{CHAIN}sides = "open"\n{margin}')
    for result in (mlattice.response(chain, points=5), mlattice.pulse(chain)):
        assert any("margin has no effect" in note for note in result.notes) == bool(margin)
