"""The nodes and bonds of the usual lattices, each in its primitive cell."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mlattice.numerics.arrays import Array

ROOT3 = math.sqrt(3)

HONEYCOMBS = {"honeycomb": (30.0, 1.0), "re-entrant": (-30.0, 2.0)}
"""The default angle and ratio of each."""


@dataclass(frozen=True, eq=False)
class Layout:
    """For bonds of unit length."""

    vectors: Array
    nodes: dict[str, tuple[float, ...]]
    bonds: dict[str, tuple[str, str, tuple[int, ...]]]
    """By name: the node that each starts at, the one that it ends at, and that one's cell."""


def honeycomb(angle: float, ratio: float) -> Layout:
    """Gibson and Ashby's: upright walls of length `ratio`, and others at `angle` degrees to x."""
    run, rise = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    return Layout(
        np.array([[2 * run, 0.0], [run, ratio + rise]]),
        {"a": (0.0, 0.0), "b": (0.0, ratio)},
        {"upright": ("a", "b", (0, 0)), "right": ("b", "a", (0, 1)), "left": ("b", "a", (-1, 1))},
    )


def _of_one_node(vectors: Array, **offsets: tuple[int, ...]) -> Layout:
    """A Bravais lattice."""
    bonds = {name: ("a", "a", offset) for name, offset in offsets.items()}
    return Layout(vectors, {"a": (0.0,) * len(vectors)}, bonds)


def _kagome() -> Layout:
    """A triangle that points up, and the bonds of those that point down."""
    return Layout(
        np.array([[2.0, 0.0], [1.0, ROOT3]]),
        {"a": (0.0, 0.0), "b": (1.0, 0.0), "c": (0.5, ROOT3 / 2)},
        {
            "ab": ("a", "b", (0, 0)),
            "bc": ("b", "c", (0, 0)),
            "ac": ("a", "c", (0, 0)),
            "ba": ("b", "a", (1, 0)),
            "cb": ("c", "b", (-1, 1)),
            "ca": ("c", "a", (0, 1)),
        },
    )


def _octet() -> Layout:
    """The nearest neighbours of the face-centred cubic lattice, whose cube lies along the axes."""
    along = {"yz": (1, 0, 0), "zx": (0, 1, 0), "xy": (0, 0, 1)}
    across = {"y-z": (0, -1, 1), "z-x": (1, 0, -1), "x-y": (-1, 1, 0)}
    return _of_one_node((1 - np.eye(3)) / math.sqrt(2), **along, **across)


REGULAR: dict[str, Callable[[], Layout]] = {
    "square": lambda: _of_one_node(np.eye(2), x=(1, 0), y=(0, 1)),
    "triangular": lambda: _of_one_node(
        np.array([[1.0, 0.0], [0.5, ROOT3 / 2]]), x=(1, 0), right=(0, 1), left=(-1, 1)
    ),
    "kagome": _kagome,
    "cubic": lambda: _of_one_node(np.eye(3), x=(1, 0, 0), y=(0, 1, 0), z=(0, 0, 1)),
    "octet": _octet,
}
"""Those that a length alone describes."""
