import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mlattice
from mlattice.config.overrides import with_value
from mlattice.config.source import ConfigText

from oracles import matrices
from support import CONFIGS, design, refusal, saved, shipped

PAPER = (CONFIGS / "defect-bond.toml").read_text(encoding="utf-8")
NETWORK = (CONFIGS / "square-point-defect.toml").read_text(encoding="utf-8")


def changed(text, *pairs):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    return text


def line_with(text, part):
    return text[: text.index(part)].count("\n") + 1


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("inertia = 0.25", "inertai = 0.25", ["cell.inner.inertai", 'did you mean "inertia"']),
        ("[finite]", "[finit]", ['did you mean "finite"']),
        ("pattern =", "patern =", ['did you mean "pattern"']),
        ('type = "mass-in-mass"', 'type = "mass_in_mass"', ['did you mean "mass-in-mass"']),
        ('type = "mass-in-mass"', 'tpye = "mass-in-mass"', ['did you mean "type"']),
        ('"omega2"', '"omega"', ['did you mean "omega2"']),
        ('"omega2"', '"kHz"', ["convert"]),
        ("beta = 1.3", 'unit = "Hz"\nbeta = 1.3', ["above the first"]),
        ("cells = 200", 'unit = "Hz"\ncells = 200', ["above the first"]),
        ("mass = 1.5", "mass = -1.5", ["cell.outer.mass is negative"]),
        ("mass = 1.5", "mass = nan", ["not finite"]),
        ("mass = 1.5", "mass = inf", ["not finite"]),
        ("mass = 1.5", "mass = true", ["not a number"]),
        ("mass = 1.5", "mass = 1e300", ["beyond the limit"]),
        # The largest kc allowed is √(k·kt) = √0.125 = 0.3536.
        ("0.25, chirality = 0.7", "0.25, kc = 0.4", ["kc² = 0.16 exceeds k·kt = 0.125", "0.3536"]),
        ("k = 0.5", "k = -0.5", ["unstable"]),
        ("2.0, chirality = 0.7", "2.0, chirality = 0.7, kc = 1", ["both kc and chirality"]),
        (
            "{ k = 2.0, kt = 2.0, chirality = 0.7 }",
            "{ k = 2.0 }",
            ["chain.spring has the wrong size"],
        ),
        ("{ k = 2.0, kt = 2.0, chirality = 0.7 }", "{ matrix = [[1, 2], [2, 1]] }", ["unstable"]),
        ("mass = 0.25, inertia = 0.25", "mass = 0.25", ["cell.inner.inertia is missing"]),
        ("inertia = 0.25", "inertia = 0.25, count = 1e9", ["limits of 1 and 5,000"]),
        ("bond = 100", "bond = 200", ["outside the chain", "1 to 199"]),
        ("bond = 100", "bond = 1.5", ["not a whole number"]),
        ("cells = 200", "cells = 1e15", ["outside the limits"]),
        ("cells = 200", "cells = [200, 3]", ["lattice is 1D"]),
        ("cells = 200", 'left = "fre"\ncells = 200', ['did you mean "free"']),
        ('stiffness = "delta"', "inner_mass = 2", ["no property of a bond"]),
        ("[[defect]]", "[defect]", ["[[defect]]"]),
        ("[[defect]]", "[[defects]]", ["[[defect]]"]),
        ("beta = 1.3", 'beta = "2*beta"', ["cyclic", "beta → beta"]),
        ('["beta", 1.0]', '["betta", 1.0]', ["unknown parameter", 'did you mean "beta"']),
        ("beta = 1.3", 'beta = "9**9**9**9"', ["too large"]),
        ("beta = 1.3", 'beta = "1/0"', ["divides by zero"]),
        ("beta = 1.3", 'beta = "(-1)**0.5"', ["outside its domain"]),
        ("beta = 1.3", 'beta = "(1).real"', ["more than arithmetic"]),
        ("beta = 1.3", "beta = \"'a'*9\"", ["more than arithmetic"]),
        ("beta = 1.3", 'beta = "sqr(2)"', ['did you mean "sqrt"']),
        ("beta = 1.3", f'beta = "{"1+" * 400}1"', ["500 characters"]),
        ("beta = 1.3", "beta = 1,3", ["decimal comma"]),
        ("beta = 1.3", 'beta = "1,3"', ["decimal comma"]),
        ("mass = 1.5", "mass = 1,5", ["decimal comma"]),
        ('["beta", 1.0]', "[1,3, 1,0]", ["decimal comma"]),
        ("k = 0.5", "k = .5", ["write 0.5"]),
        ('"omega2"', "“omega2”", ["curly quotes"]),
        ("chirality = 0.7", "chirality = −0.7", ["Unicode minus"]),
        ('"omega2"', "omega2", ["without quotes"]),
    ],
)
def test_each_fault_gets_its_own_message_and_line(old, new, words):
    message = refusal(changed(PAPER, old, new))
    assert message.count("fix:") == 1, message
    for word in (*words, f".toml:{line_with(PAPER, old)}:"):
        assert word in message


def test_all_problems_come_in_one_go():
    text = changed(
        PAPER,
        *("delta = 4.0", 'delta = 4.0\na = "b"\nb = "a"'),
        *("mass = 1.5", "mass = -1"),
        *("inertia = 0.25", "inertai = 0.25"),
        *("0.25, chirality = 0.7", "0.25, chirality = 2"),
        *("2.0, chirality = 0.7", "2.0, kc = 9"),
        *('"beta", 1.0', '"gama", 1.0'),
        *("bond = 100", "bond = 900"),
    )
    message = refusal(text + "[force]\ninner = [1, 2, 3]\n")
    causes = [
        "cyclic",
        "negative",
        "inertai",
        "cell.spring is unstable",
        "chain.spring is unstable",
    ]
    places = [message.index(cause) for cause in (*causes, "gama", "outside the chain")]
    assert places == sorted(places)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('to = "core"', 'to = "cor"', 'did you mean "core"'),
        ("offset = [1, 0]", "offset = [1]", "lattice is 2D"),
        ("offset = [1, 0]", "offset = [0, 0]", "to itself"),
        ("[0.0, 1.0]]", "[2.0, 0.0]]", "parallel"),
        ('name = "mount"', 'name = "mount"\nshear = 1', "no length"),
        (
            'from = "frame"\nto = "core"',
            'from = "core"\nto = "core"\noffset = [1, 0]',
            "inner nodes of different cells",
        ),
        ('node = "core"', 'node = "kore"', 'did you mean "core"'),
        ("cell = [8, 8]", "cell = [8, 16]", "outside the piece"),
        ('sides = "fixed"', 'left = "periodic"\nright = "free"', "opposite"),
        ("at = [0.0, 0.0]", "at = [0.0]", "1 coordinate"),
    ],
)
def test_faults_in_a_network(old, new, cause):
    assert cause in refusal(changed(NETWORK, old, new))


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        (matrices([[1, 0], [0, 1]], [[1]]), "size 1×1"),
        (matrices([[1, 0, 0], [0, 1, 0]], [1, 1]), "not square"),
        (matrices([[1, -2], [-2, 1]], [1, 1]), "unstable"),
        (matrices([[1, 0.1], [0, 1]], [1, 1]), "odd = true"),
        (matrices([1, 1], [[1, 2], [2, 1]]), "negative mass"),
        (matrices([1, 1], [1, 1], outer=[3]), "from 1 to 2"),
        (matrices([1, 1, 1], [1, 1, 1], left=[1], right=[2, 3]), "left has 1"),
        (matrices([1, 1], [1, 1]) | {"chain": {"spring": {"k": 1}}}, "wrong size"),
        (matrices([1, 1], [1, 1], outer=[1]) | {"force": {"inner": [1, 2]}}, "has size 2"),
        (matrices([1], [1]) | {"finite": {"cells": 3}}, "repeats"),
        (
            {"cell": {"type": "matrices", "stiffness": "absent.mtx"}},
            'cell.stiffness is "absent.mtx", but the file does not exist',
        ),
        (matrices([[1, -1, 0], [-1, 1, 0], [0, 0, 1]], [0, 0, 1]), "neither mass nor stiffness"),
        (matrices([1], [0]), "no mass"),
    ],
)
def test_faults_in_matrices(config, cause):
    assert cause in refusal(config, mlattice.response)


def test_extreme_ratios_are_noted_and_then_refused():
    notes = mlattice.bands(design(PAPER, {"chain.spring.k": 1e9})).summary["notes"]
    assert "as few as 6 right digits" in notes[0]
    assert "past the limit" in refusal(PAPER, mlattice.bands, {"chain.spring.k": 1e20})
    assert "negligible mass as 0" in refusal(PAPER, mlattice.defects, {"cell.outer.mass": 1e-35})


def test_a_parameter_that_nothing_uses_is_noted():
    loaded = design(changed(PAPER, '"delta"', "4.0"), {"delta": 2})
    assert mlattice.meff(loaded).summary["notes"] == [
        "Used nowhere, so without effect: parameter delta."
    ]


def test_expressions():
    table = {"c": "b^2 + 1", "b": "−sqrt(a)", "a": 4, "d": "2*pi*max(a, c)/10"}
    assert design(matrices([1], [1]) | {"parameters": table}).parameters == pytest.approx(
        {"a": 4, "b": -2, "c": 5, "d": 3.141592653589793}
    )


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("betta", '"beta"'),
        ("cell.inner.mas", '"mass"'),
        ("defect.2.bond", "list of 1"),
        ("parameters.x", "not defined"),
    ],
)
def test_a_misspelt_setting_is_refused(name, cause):
    assert cause in refusal(PAPER, settings={name: 1})


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_config_gives_one_result_however_it_was_saved(tmp_path, encoding, newline):
    text = changed(
        (CONFIGS / "chain-si.toml").read_text(),
        '"Hz"',
        '"HZ"',
        "37.0",
        "37",
        "# one",
        "# µm, déjà",
        "Bench-top mass",
        "Résumé",
    )
    path = tmp_path / "my configs" / "chaîne 1.toml"
    path.parent.mkdir()
    path.write_bytes(text.replace("\n", newline).encode(encoding))
    expected = mlattice.bands(shipped("chain-si", {"title": "Résumé-in-mass chain"})).summary
    assert mlattice.bands(mlattice.load(path)).summary == expected


def test_every_key_is_found_on_its_line():
    text = 'a.b = 1\n[t]\n"q.r" = [\n  { x = "]" }, # = [\n'
    text += '  { x = 2,y = [1,\n2] },\n]\n[[t.u]]\nv = """\n[w]\n"""\n[[t.u]]\nv = 3\n'
    source = ConfigText.read(saved(text))
    lines = {
        ("a", "b"): 1,
        ("t", "q.r", 0, "x"): 4,
        ("t", "q.r", 1, "y", 1): 6,
        ("t", "u", 1, "v"): 13,
        ("t", "absent"): 2,
    }
    assert {key: source.line_of(key) for key in lines} == lines


def keys_in(value, key=()):
    parts = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value)
        if isinstance(value, list)
        else ()
    )
    return [found for name, part in parts for found in [(*key, name), *keys_in(part, (*key, name))]]


ODD_VALUES = [
    0,
    -1,
    2,
    0.5,
    1e-35,
    1e35,
    float("nan"),
    True,
    "",
    "x",
    "all",
    [],
    [1],
    [[1]],
    [1, "x"],
    {},
    {"from": 1},
    [{}],
]


@settings(max_examples=300)
@given(
    st.sampled_from(
        ["defect-bond", "square-point-defect", "beam-period", "odd-chain", "tolerance", "interface"]
    ),
    st.data(),
)
def test_any_wrong_value_gives_a_model_or_a_message(name, data):
    config = shipped(name).data
    key = data.draw(st.sampled_from(keys_in(config)))
    try:
        summary = mlattice.show(
            design(with_value(config, key, data.draw(st.sampled_from(ODD_VALUES))))
        ).summary
    except mlattice.InputError as error:
        assert all(problem.file and problem.cause and problem.fix for problem in error.problems)
    else:
        assert summary["outer_dofs"] >= 1


def one_dof(parameters, stiffness):
    cell = {"type": "matrices", "stiffness": [[stiffness]], "mass": [1]}
    return {"unit": "omega2", "parameters": parameters, "cell": cell}


MICRO, MU = "\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}"


@pytest.mark.parametrize(
    ("parameters", "stiffness"),
    [
        ({"ℓ": 4, "l": 1}, "ℓ*l"),
        ({"ϕ": 8, "φ": 2}, "ϕ/φ"),
        ({"kₐ": 5, "ka": 1}, "kₐ − ka"),
        ({MICRO: 4}, MICRO),
        ({MU: 2, "k": f"2*{MICRO}"}, "k"),
        ({MICRO: 8, MU: 2}, f"{MICRO}/{MU}"),
        ({"\N{OHM SIGN}": 2}, "Ω^2"),
        ({"k\N{COMBINING MACRON}": 4}, "k\N{COMBINING MACRON}"),
    ],
)
def test_parameter_names_mean_what_was_typed(parameters, stiffness):
    summary = mlattice.modes(design(one_dof(parameters, stiffness))).summary
    assert (summary["frequencies"], summary["notes"]) == ([pytest.approx(4)], [])


def test_a_letter_that_looks_different_is_another_name():
    assert '"ℓ", an unknown parameter' in refusal(one_dof({"l": 1}, "ℓ"))
    assert "cannot be a parameter's name" in refusal(one_dof({"a": 1, "b": 2, "a·b": 3}, "a·b"))
    assert design(one_dof({MU: 1}, MU), {MICRO: 3}).parameters == {MU: 3}
