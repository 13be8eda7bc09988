"""The nodes of an input deck, with their numbers: Abaqus and CalculiX, Nastran, and ANSYS.

meshio will not do for these. Of an .inp file it keeps the last *NODE block alone, drops the
numbers, and stops at an element type that it does not know. It passes over Nastran's coordinate
systems and includes, and reads no ANSYS archive.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from mlattice.formats.data_file import DataFile
from mlattice.formats.matrices import bulk_data
from mlattice.formats.positions.places import (
    AS_TABLE,
    AXES,
    Places,
    parse_node_numbers,
    parse_reals,
)
from mlattice.numerics.arrays import Array

_IN_GLOBAL_AXES = "export the model with every node, and its DOFs, in the global Cartesian axes"

_MOVING_KEYWORDS = {"TRANSFORM", "NMAP"}
_GENERATING_KEYWORDS = {"NGEN", "NFILL", "NCOPY"}


class _Nodes:
    """Rows of `number, x, y, z` as they are met, file by file. A blank coordinate is 0."""

    def __init__(self) -> None:
        self._files: dict[DataFile, tuple[list[list[str]], list[int]]] = {}

    def add(self, source: DataFile, line: int, fields: Sequence[str]) -> None:
        rows, lines = self._files.setdefault(source, ([], []))
        rows.append([fields[0], *(field.strip() or "0" for field in [*fields, "", "", ""][1:4])])
        lines.append(line)

    def places(self) -> Places:
        numbers: list[Array] = [np.zeros(0, dtype=int)]
        coordinates: list[Array] = [np.zeros((0, 3))]
        for source, (rows, lines) in self._files.items():
            nodes, *columns = zip(*rows, strict=True)
            numbers.append(parse_node_numbers(source, nodes, lines))
            values = [parse_reals(source, each, lines, short_exponents=True) for each in columns]
            coordinates.append(np.column_stack(values))
        return Places(np.concatenate(coordinates), AXES, np.concatenate(numbers))


def read_abaqus(source: DataFile, text: str) -> Places:
    """Every *NODE block. Parts may be instanced once in all, where they stand."""
    nodes, keyword, instances = _Nodes(), "", 0
    for file, number, line in abaqus_lines(source, text, 0):
        if line.startswith("*"):
            keyword, options = abaqus_keyword(line)
            instances += keyword == "INSTANCE"
            if instances > 1:
                cause = "the model has several instances, which each number their own nodes"
                raise file.error(cause, "write the input file without parts and assemblies", number)
            if keyword in _GENERATING_KEYWORDS:
                raise file.error(f"the nodes of *{keyword} are not read", AS_TABLE, number)
            local = keyword == "NODE" and options.get("SYSTEM", "R").upper() != "R"
            if local or keyword in _MOVING_KEYWORDS:
                cause = f"*{keyword} puts nodes or their DOFs in other axes"
                raise file.error(cause, _IN_GLOBAL_AXES, number)
        elif keyword == "NODE":
            nodes.add(file, number, line.split(","))
        elif keyword == "SYSTEM" or (keyword == "INSTANCE" and line.count(",") > 3):
            raise file.error(f"*{keyword} moves or turns the nodes", _IN_GLOBAL_AXES, number)
    return nodes.places()


def abaqus_keyword(line: str) -> tuple[str, dict[str, str]]:
    name, *rest = line[1:].split(",")
    options = (option.partition("=") for option in rest)
    return name.replace(" ", "").upper(), {k.strip().upper(): v.strip(' "') for k, _, v in options}


def abaqus_lines(source: DataFile, text: str, depth: int) -> Iterator[tuple[DataFile, int, str]]:
    """The lines that hold something, with those of each *INCLUDE and of *NODE's INPUT."""
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith("**"):
            continue
        keyword, options = abaqus_keyword(line) if line.startswith("*") else ("", {})
        if keyword != "INCLUDE":
            yield source, number, line
        if keyword in ("INCLUDE", "NODE") and "INPUT" in options:
            if depth >= bulk_data.MOST_INCLUDE_DEPTH:
                cause = f"*INCLUDE is nested over {bulk_data.MOST_INCLUDE_DEPTH} deep"
                raise source.error(cause, "check that no file includes itself", number)
            path = source.path.parent / options["INPUT"].replace("\\", "/")
            inner = DataFile(path, source.max_size)
            yield from abaqus_lines(inner, inner.text(inner.content()), depth + 1)


def read_nastran(source: DataFile, text: str) -> Places:
    """The GRID cards: ID, CP, X1, X2, X3 and CD, of which CP and CD name coordinate systems."""
    nodes = _Nodes()
    for card in bulk_data.all_cards(source, text):
        first, fields = card.lines[0], [*card.fields, "", ""]
        if first.key.startswith("="):
            raise first.error("cards that are replicated with = are not read", AS_TABLE)
        if first.key.rstrip("*") in ("GRID", "GRDSET") and {fields[1], fields[5]} - {"", "0"}:
            raise first.error("this card names a coordinate system, in CP or CD", _IN_GLOBAL_AXES)
        if first.key.rstrip("*") == "GRID":
            nodes.add(first.source, first.number, [fields[0], *fields[2:5]])
    return nodes.places()


def read_ansys(source: DataFile, text: str) -> Places:
    """Each NBLOCK, as CDWRITE writes it: a Fortran format, then numbers, x, y, z and angles."""
    nodes, lines = _Nodes(), enumerate(text.upper().split("\n"), 1)
    for start, _ in (each for each in lines if each[1].lstrip().startswith("NBLOCK")):
        form = re.match(r"\s*\((\d)I(\d+),\d[EGF](\d+)", next(lines, (0, ""))[1])
        if not form:
            raise source.error("no format such as (3i9,6e21.13e3) follows NBLOCK", AS_TABLE, start)
        count, narrow, wide = map(int, form.groups())
        for number, line in lines:
            if not line[:narrow].strip().isdecimal():
                break
            fields = [
                line[at : at + wide] for at in range(count * narrow, len(line.rstrip()), wide)
            ]
            if parse_reals(source, fields[3:], [number] * len(fields)).any():
                raise source.error("this node's axes are turned", _IN_GLOBAL_AXES, number)
            nodes.add(source, number, [line[:narrow], *fields])
    return nodes.places()


_FLAGS = re.IGNORECASE | re.MULTILINE

READERS = (
    (re.compile(r"^[ \t]*NBLOCK,", _FLAGS), read_ansys),
    (re.compile(r"^[ \t]*\*(NODE|INCLUDE)[ \t]*(,|$)", _FLAGS), read_abaqus),
    (re.compile(r"^(GRID\*?[ \t,]+\d|BEGIN BULK)", _FLAGS), read_nastran),
)
"""Each with a line that only its format has."""
