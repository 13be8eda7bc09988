"""Measured curves and tables of factors."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mlattice.errors import InputError
from mlattice.formats.tables import read_table

CURVE = [[10.5, -3], [2000, 1.25]]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def write_and_read(text, **options):
        path.write_bytes(text.encode())
        return read_table(path, **options)

    return write_and_read


@pytest.mark.parametrize(
    ("text", "headers", "lines"),
    [
        ("10.5 -3\n2000 1.25", None, [1, 2]),
        ("Sample 3\n10.5 -3\n2000 1.25", None, [2, 3]),
        ("# f level\n10.5 -3\n\n2000 1.25\n", ("f", "level"), [2, 4]),
        ("f (Hz) T (dB)\n10.5 -3\n2000 1.25\n", ("f (Hz)", "T (dB)"), [2, 3]),
        ("sep=;\nRun 4, left\nf;T\n[Hz];dB\n10,5;-3\n2000;1,25\n", ("f (Hz)", "T (dB)"), [5, 6]),
        ("Points,2\nDate,2024-01-02\nf,T,\n10.5,-3,\n2000,1.25,\n", ("f", "T"), [4, 5]),
        (",f,T\n0,10.5,-3\n1,2000,1.25\n", ("f", "T"), [2, 3]),
        ('"f" "T"\n"1" 10.5 -3\n"2" 2000 1.25\n', ("f", "T"), [2, 3]),
        ("      f     T\n0  10.5    -3\n1  2000  1.25\n", ("f", "T"), [2, 3]),
        ("f\tT\n10,5\t−3\n2\u202f000\t1,25\n", ("f", "T"), [2, 3]),
    ],
)
def test_ways_to_write_one_curve(read, text, headers, lines):
    table = read(text)
    assert (table.values.tolist(), table.headers, table.lines.tolist()) == (CURVE, headers, lines)


@pytest.mark.parametrize(
    "text", ["1\n1.05\n0.9", "mass factor\n1\n1,05\n0,9\n", "1\n1,05\n0,9\n", "1;\n1,05;\n0,9;\n"]
)
def test_one_column(read, text):
    assert read(text).values.tolist() == [[1], [1.05], [0.9]]


def test_two_names_make_two_columns(read):
    assert read("cell,factor\n1,2\n2,5\n").values.tolist() == [[1, 2], [2, 5]]


@pytest.mark.parametrize(
    ("text", "cause", "line"),
    [
        ("f,T\n1.5,2\n2.5,\n3.5,4\n", "expected 2", 3),
        ("f,T\n1.5,2\n,3\n3.5,4\n", "empty", 3),
        ("f,T\n,2\n2.5,3\n3.5,4\n", "empty", 2),
        ("f\tT\tx\n1\t\t2\n2\t3\t\n", "empty", 2),
        ("f,T\n1.5,oops\n2.5,3\n3.5,4\n", "not a number", 2),
        ("f T\noops 2\n2.5 3\n3.5 4\n", "not a number", 2),
        ("f,T\n1.5,x\n2.0,y\n2.5,3\n3.5,4\n", "not a number", 2),
        ("f,T\n1.5,2\n#N/A,3\n3.5,4\n", "not a number", 3),
        ("k\nNaN\n1.5\n", "not a finite", 2),
        ('k\n1.5\n2.5\n""\n3.5\n', "empty", 4),
        ("f,T\n1.5,2\n2.5,-inf\n", "not a finite", 3),
        ("f,T\n1.5,\n2.5,\n", "expected 2", 2),
        ("f\tT\tx\n1\t\t2\n2\t\t3\n", "empty", 2),
        ('k\n""\n1.5\n', "empty", 2),
        ("oops -2.5\n2.5 3\n", "not a number", 1),
        ("f,T\n10,5,-3,25\n20,5,-4,75\n", "commas may mark decimals", 2),
        ("1,5\n2,5\n", "decimal comma, or two", 1),
        ("0,1\n1.5,2.5\n2.5,3.5\n", "pandas", 1),
        (",f,T\n3,1.5,2\n7,2.5,3\n", "no name", 2),
        ("f,T\n", "no row of numbers", 1),
    ],
)
def test_refusals(read, text, cause, line):
    with pytest.raises(InputError, match=cause) as caught:
        read(text)
    assert caught.value.problems[0].line == line


def test_row_limit(read):
    assert len(read("k\n1\n2\n", max_rows=2).values) == 2
    with pytest.raises(InputError, match="more than 2 rows"):
        read("1\n2\n3\n", max_rows=2)


@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1),
    st.sampled_from([" .", ",.", "\t.", ";.", ";,"]),
)
def test_round_trip(read, rows, marks):
    lines = [marks[0].join(repr(x).replace(".", marks[1]) for x in row) for row in rows]
    table = read("\n".join([f"f{marks[0]}T", *lines, ""]))
    assert list(map(tuple, table.values.tolist())) == rows


@pytest.mark.parametrize("names", ["f T\n", "f (Hz) T (dB)\n", "f T\nHz dB\n"])
@pytest.mark.parametrize("first", ["about 1 2", "1 about 2", "1 2 dB"])
def test_a_first_row_with_a_stray_word_is_not_taken_for_a_title(read, names, first):
    with pytest.raises(InputError, match=f"table.csv:{len(names.splitlines()) + 1}: "):
        read(f"{names}{first}\n10.5 -3\n2000 1.25\n")


@pytest.mark.parametrize("titles", ["size 2 2\n", "Beam test\nSize: 2 2\n"])
def test_a_title_with_numbers_stays_a_title(read, titles):
    assert read(f"{titles}10.5 -3\n2000 1.25\n").values.tolist() == CURVE
