"""Long files are read in bulk. They must give what they would line by line, faults included."""

import gzip
import subprocess
import sys
import tracemalloc
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from mlattice.errors import InputError
from mlattice.formats.delimited import bulk, numerals
from mlattice.formats.matrices import read_matrix
from mlattice.formats.tables import read_table
from mlattice.numerics.matrices import dense


def banded(size):
    """A lower triangle in eighths, which every format below writes exactly."""
    values = np.random.default_rng(0).integers(1, 800, (4, size)) / 8 * [[1], [-1], [1], [-1]]
    return sparse.dia_array((values, [0, -1, -2, -5]), shape=(size, size)).tocsc()


def listed(form, lower, head=""):
    """`form` takes the row i and column j from 1, their nodes and DOFs, and the value x."""
    each = lower.tocoo()
    return head + "".join(
        form.format(i=i + 1, j=j + 1, a=i // 2 + 1, b=i % 2 + 1, c=j // 2 + 1, d=j % 2 + 1, x=x)
        for i, j, x in zip(each.row.tolist(), each.col.tolist(), each.data.tolist(), strict=True)
    )


def market(form, lower, kind="real"):
    size = lower.shape[0]
    head = f"%%MatrixMarket matrix coordinate {kind} symmetric\n% K\n{size} {size} {lower.nnz}\n"
    return listed(form, lower, head)


def boeing(lower, formats, whole, real, per_line):
    size = lower.shape[0]
    lines = ["K", "1 1 1 1", f"RSA {size} {size} {lower.nnz} 0", formats]
    sections = (whole, lower.indptr + 1), (whole, lower.indices + 1), (real, lower.data)
    for form, values in sections:
        words = [format(value, form) for value in values.tolist()]
        lines += ("".join(words[at : at + per_line]) for at in range(0, len(words), per_line))
    return "\n".join(lines) + "\n"


def dmig(lower, card, entry, kind=2):
    lines = [f"DMIG,K,0,6,{kind},0\n"]
    for j in range(lower.shape[0]):
        lines.append(card.format(j // 2 + 1, j % 2 + 1))
        span = slice(*lower.indptr[j : j + 2])
        for i, x in zip(lower.indices[span].tolist(), lower.data[span].tolist(), strict=True):
            short = f"{x / 10:.4f}+1".replace("0.", ".", abs(x) < 10)
            lines.append(entry.format(i // 2 + 1, i % 2 + 1, x=x, short=short))
    return "".join(lines)


def square(lower, separator, *, ragged=False):
    rows = dense(whole(lower)).tolist()
    cut = (row[: i + 1] if ragged else row for i, row in enumerate(rows))
    return "".join(separator.join(map(str, row)) + "\n" for row in cut)


def whole(lower):
    return lower + sparse.tril(lower, -1).T


LARGE_CARD = "DMIG*   K               {:16}{:16}\n"
WRITERS = {
    "market": lambda k: market("{i} {j} {x}\n", k),
    "market, padded": lambda k: market("{i:6} {j:6} {x:+16.7E} \r\n", k),
    "market, complex": lambda k: market("{i} {j} {x} 0\n", k, "complex"),
    "triplets": lambda k: listed("{j} {i} {x:.9e}\n", k).replace("e", "D"),
    "triplets, tabs": lambda k: listed("{i}\t{j}\t{x:.5f}\n", k),
    "triplets, csv": lambda k: listed("{i},{j},{x}\n", k, "row,col,value\n"),
    "triplets, complex": lambda k: listed("{i};{j};{x};-0.0\n", k),
    "abaqus": lambda k: listed("{a},{b}, {c},{d}, {x:22.15e}\n", k),
    "ansys": lambda k: boeing(k, "(I14) (I14) (D25.15)", "14", "25.15E", 1),
    "boeing": lambda k: boeing(k, "(4I5) (4I5) (1P,4E13.6)", "5", "13.6E", 4),
    "boeing, touching": lambda k: boeing(k, "(4I5) (4I5) (4F9.3)", "05", "09.3f", 4),
    "punch": lambda k: dmig(k, LARGE_CARD, "*       {:16}{:16}{x:16.9E}\n"),
    "punch, complex": lambda k: dmig(k, LARGE_CARD, "*       {:16}{:16}{x:16.9E} 0.\n", 4),
    "small field": lambda k: dmig(k, "DMIG    K       {:<8}{}\n", "+       {:<8}{:<8}{x:<8}\n"),
    "free field": lambda k: dmig(k, "dmig,k,{},{},\n", ",{}, {},{short},0.,,,,,+\n"),
    "free, large": lambda k: dmig(k, "DMIG*,K,{},{},,*\n", "*,{},{},{x},,*\n"),
}
DENSE_WRITERS = {
    "dense": lambda k: square(k, ", "),
    "ragged": lambda k: square(k, " ", ragged=True),
}
SMALL = banded(24)
TEXTS = {name: write(SMALL) for name, write in (WRITERS | DENSE_WRITERS).items()}


def in_bulk():
    """Treat a few lines as a long file."""
    return mock.patch.multiple(bulk, LONG_TEXT=0, SHORTEST_STRETCH=40, LONGEST_STRETCH=300)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("bulk") / "matrix"


def outcome(path):
    try:
        matrix = read_matrix(path, max_size=1000)
    except InputError as error:
        return error.problems
    arrays = {"values": matrix.values, "field_digits": matrix.field_digits}
    return vars(matrix) | {k: v if v is None else dense(v).tobytes() for k, v in arrays.items()}


def assert_routes_agree(path, text):
    path.write_bytes(text.encode())
    careful = outcome(path)
    with in_bulk():
        assert outcome(path) == careful


@pytest.mark.parametrize("name", TEXTS)
def test_most_of_a_regular_file_is_read_in_bulk_and_alike(path, name):
    assert_routes_agree(path, TEXTS[name])
    with in_bulk(), mock.patch.object(numerals, "_read", wraps=numerals._read) as one_by_one:
        np.testing.assert_array_equal(read_matrix(path).values, dense(whole(SMALL)))
    assert sum(len(call.args[0]) for call in one_by_one.call_args_list) < SMALL.nnz


STRAYS = [
    *'019 \t\n,;|.+-eEdD*#$="xj−\xa0',
    *("", "\n\n", "\n% remark\n", "\n$ remark\n", "e999", "e-999", "-100", "nan", "000", "+A"),
]


@settings(max_examples=120)
@given(
    st.sampled_from(sorted(TEXTS)), st.integers(0, 9999), st.integers(0, 3), st.sampled_from(STRAYS)
)
def test_the_routes_agree_on_damage(path, name, place, removed, added):
    text = TEXTS[name]
    at = place * 7919 % (len(text) - 4)
    assert_routes_agree(path, text[:at] + added + text[at + removed :])


NUMERALS = st.from_regex(r"[+-]?[0-9]{0,22}\.?[0-9]{0,22}([eEdD][+-]?[0-9]{1,3})?", fullmatch=True)


@settings(max_examples=150)
@given(st.lists(NUMERALS | st.text("01.+-eD", min_size=1, max_size=6), min_size=1, max_size=3))
def test_a_scan_gives_what_python_makes_of_each_number(words):
    words = [word or "0" for word in words]
    found = bulk.scan(" ".join(words).encode() + b"\n")
    try:
        values = np.array([float(word.lower().replace("d", "e")) for word in words])
    except ValueError:
        values = np.array([np.nan])
    assert (found is not None) == np.isfinite(values).all()
    if found:
        assert found.numbers.values.tobytes() == values.tobytes()
        mantissas = [word.lower().replace("d", "e").partition("e")[0] for word in words]
        figures = [len(mantissa.replace(".", "").lstrip("+-0")) for mantissa in mantissas]
        assert found.numbers.figures.tolist() == (figures * (values != 0)).tolist()
        assert found.numbers.integer.tolist() == [word.lstrip("+-").isdigit() for word in words]


def test_a_decimal_comma_at_the_end_bears_on_the_points_before_it(path):
    assert_routes_agree(path, listed("{i};{j};{x}\n", SMALL) + "24;1;1,5\n")
    assert "decimal mark" in outcome(path)[0].cause


def test_a_run_in_an_included_file_is_blamed_there(tmp_path):
    lines = TEXTS["punch"].splitlines(keepends=True)
    (tmp_path / "k.pch").write_text("".join([*lines[:60], lines[59], *lines[60:]]))
    assert_routes_agree(tmp_path / "deck", "$ a deck\nINCLUDE 'k.pch'\n")
    (problem,) = outcome(tmp_path / "deck")
    assert (problem.file, problem.line) == (str(tmp_path / "k.pch"), 61)
    assert "line 60 of k.pch" in problem.cause


@pytest.mark.parametrize("kind", [2, 4])
def test_imaginary_parts_are_read_or_refused_as_the_header_says(path, kind):
    lines = dmig(SMALL, "DMIG,K,{},{}\n", ",{},{},{x}\n", kind).split("\n")
    lines[59] += ",2."
    assert_routes_agree(path, "\n".join(lines))
    assert outcome(path)[0].line == 60 if kind == 2 else read_matrix(path).values.imag.any()


def test_a_long_table_keeps_its_headers_and_lines(path):
    path.write_text("x,y\n" + "".join(f"{i},{i / 4}\n" + "\n" * (i == 99) for i in range(200)))
    with in_bulk():
        table = read_table(path)
    assert table.headers == ("x", "y")
    assert table.values.tolist() == [[i, i / 4] for i in range(200)]
    assert table.lines.tolist() == [*range(2, 102), *range(103, 203)]


def test_small_files_do_not_load_scipy(tmp_path):
    for number, text in enumerate(TEXTS.values()):
        (tmp_path / str(number)).write_bytes(text.encode())
    script = (
        "import pathlib, sys; from mlattice.formats.matrices import read_matrix;"
        "[*map(read_matrix, pathlib.Path(sys.argv[1]).iterdir())]; sys.exit('scipy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)


LONG = banded(20_000)
"""Its files pass the length at which reading in bulk starts, with nothing patched."""


@pytest.mark.parametrize("name", ["market, padded", "abaqus", "ansys", "punch"])
def test_a_long_file_stays_sparse_and_a_deep_fault_keeps_its_line(path, name):
    text = WRITERS[name](LONG)
    assert len(text) > bulk.LONG_TEXT
    path.write_bytes(gzip.compress(text.encode(), 1))
    tracemalloc.start()
    matrix = read_matrix(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (matrix.values != whole(LONG)).nnz == 0
    assert peak < LONG.shape[0] ** 2 / 4  # a dense matrix takes 32 times as much
    at = text.index(".", len(text) * 9 // 10)
    path.write_bytes(f"{text[:at]}x{text[at + 1 :]}".encode())
    with pytest.raises(InputError, match="is not a number") as caught:
        read_matrix(path)
    assert caught.value.problems[0].line == text.count("\n", 0, at) + 1
