"""The solid elements of an Abaqus or CalculiX input file, by set and by their section's material.

meshio will not do: it lacks most plane elements, such as CPE4 and CPS6, keeps the last *NODE block
alone, and gives a set to the wrong block of elements if an earlier block has none.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from mlattice.formats.data_file import DataFile
from mlattice.formats.mesh_blocks import Block
from mlattice.formats.positions.decks import abaqus_keyword, abaqus_lines, read_abaqus
from mlattice.formats.positions.places import parse_node_numbers
from mlattice.numerics.arrays import Array

_FAMILIES = {
    2: re.compile(r"(?:CPEG?|CPS|[AD]C2D|M3D|R3D|STRI|S|CAX(?=4P))(\d)\w*"),
    3: re.compile(r"[AD]?C3D(\d+)\w*"),
}
"""By dimension, with the count of nodes. meshio writes any quadrilateral as a CAX4P."""

_TYPES = {
    2: {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9"},
    3: {4: "tetra", 5: "pyramid", 6: "wedge", 8: "hexahedron"}
    | {10: "tetra10", 15: "wedge15", 20: "hexahedron20"},
}
"""Abaqus orders their nodes as VTK does."""

_LINES = ("T2D", "T3D")
"""Gmsh marks boundaries with these."""

_FLAT = "write the input file without parts and assemblies"


@dataclass
class _Card:
    """A keyword with its options, and the fields of the lines below it."""

    file: DataFile
    line: int
    keyword: str
    options: dict[str, str]
    fields: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def numbers(self) -> Array:
        return parse_node_numbers(self.file, self.fields, self.lines)


def read_abaqus_elements(source: DataFile, text: str) -> tuple[Array, list[Block]]:
    """The points, and a block for each *ELEMENT of a surface or a volume."""
    places, cards = read_abaqus(source, text), _cards(source, text)
    assert places.nodes is not None
    nodes, rows, counts = np.unique(places.nodes, return_index=True, return_counts=True)
    for node in nodes[counts > 1][:1]:
        raise source.error(f"node {node} is defined twice, as by two parts", _FLAT)
    tables = {
        index: _elements(card, nodes)
        for index, card in enumerate(cards)
        if card.keyword == "ELEMENT" and not card.options.get("TYPE", "").upper().startswith(_LINES)
    }
    sets = _sets(cards, {index: table[:, 0] for index, (_, _, table) in tables.items()})
    blocks = []
    for kind, dimensions, table in tables.values():
        members = {name: np.flatnonzero(np.isin(table[:, 0], ids)) for name, ids in sets.items()}
        regions = {name: own for name, own in members.items() if len(own)}
        blocks.append(Block(kind, dimensions, rows[np.searchsorted(nodes, table[:, 1:])], regions))
    return places.coordinates, blocks


def _cards(source: DataFile, text: str) -> list[_Card]:
    cards: list[_Card] = []
    for file, number, line in abaqus_lines(source, text, 0):
        if line.startswith("*"):
            cards.append(_Card(file, number, *abaqus_keyword(line)))
        elif cards and cards[-1].keyword in ("ELEMENT", "ELSET"):
            fields = [word for word in (each.strip(' \t"') for each in line.split(",")) if word]
            cards[-1].fields += fields
            cards[-1].lines += [number] * len(fields)
    for card in cards:
        if card.keyword in ("ELGEN", "ELCOPY") or (card.keyword == "ELEMENT" and not card.fields):
            cause = f"the elements of this *{card.keyword} are not listed below it"
            raise card.file.error(cause, "list every element, here or by *INCLUDE", card.line)
    return cards


def _elements(card: _Card, nodes: Array) -> tuple[str, int, Array]:
    """Their type and dimension, and a row for each: its number, then those of its nodes."""
    name = card.options.get("TYPE", "").upper()
    for dimensions, family in _FAMILIES.items():
        if (match := family.fullmatch(name)) and (count := int(match[1])) in _TYPES[dimensions]:
            break
    else:
        fix = "keep only plane or 3D continuum elements, such as CPE6, CPS4 or C3D10"
        raise card.file.error(f"elements of type {name[:20]!r} are not read", fix, card.line)
    numbers = card.numbers()
    if len(numbers) % (count + 1):
        cause = f"an element of this {name} block does not have {count} nodes"
        raise card.file.error(cause, "export it again", card.line)
    known = np.isin(numbers, nodes) | (np.arange(len(numbers)) % (count + 1) == 0)
    for at in np.flatnonzero(~known)[:1]:
        cause = f"an element has node {numbers[at]}, which the file lacks"
        raise card.file.error(cause, "export it again", card.lines[at])
    return _TYPES[dimensions][count], dimensions, numbers.reshape(-1, count + 1)


def _sets(cards: list[_Card], of_card: dict[int, Array]) -> dict[str, Array]:
    """The elements' numbers by set, then by material. Names are compared without their case."""
    found: dict[str, Array] = {}
    spellings: dict[str, str] = {}

    def members(name: str) -> Array:
        return found.get(name.upper(), np.zeros(0, dtype=np.int64))

    def add(name: str, numbers: Array) -> None:
        spellings.setdefault(name.upper(), name)
        found[name.upper()] = np.r_[members(name), numbers]

    every = np.concatenate([np.zeros(0, dtype=np.int64), *of_card.values()])
    for index, card in enumerate(cards):
        name = card.options.get("ELSET", "")
        if name and index in of_card:
            add(name, of_card[index])
        elif card.keyword == "ELSET" and "GENERATE" in card.options:
            numbers, lines = card.numbers(), np.array(card.lines)
            for line in np.unique(lines):
                first, last, step = [*numbers[lines == line], 1, 1][:3]
                within = every[(first <= every) & (every <= last)]
                add(name, within[(within - first) % max(step, 1) == 0])
        elif card.keyword == "ELSET":
            add(name, np.array([word for word in card.fields if _is_number(word)], dtype=np.int64))
            for other in (word for word in card.fields if not _is_number(word)):
                add(name, members(other))
    sections = [card.options for card in cards if card.keyword == "SOLIDSECTION"]
    for material, numbers in [(s.get("MATERIAL"), members(s.get("ELSET", ""))) for s in sections]:
        add(material or "", numbers)
    return {spellings[name]: numbers for name, numbers in found.items() if name}


def _is_number(word: str) -> bool:
    return re.fullmatch(r"[0-9]{1,15}", word) is not None
