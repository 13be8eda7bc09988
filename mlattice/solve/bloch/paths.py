"""The usual path through the Brillouin zone, chosen from the lattice's vectors."""

import itertools
from collections.abc import Iterator

import numpy as np

from mlattice.numerics.arrays import Array
from mlattice.solve.bloch.zone import Stop, ZonePath

SAME = 1e-3
"""Lengths and cosines closer than this are equal, since users type 0.866 for √3/2."""

LabelledPoints = dict[str, tuple[float, ...]]

_BOX: LabelledPoints = {
    "X": (0.5, 0, 0),
    "Y": (0, 0.5, 0),
    "Z": (0, 0, 0.5),
    "S": (0.5, 0.5, 0),
    "U": (0.5, 0, 0.5),
    "T": (0, 0.5, 0.5),
    "R": (0.5, 0.5, 0.5),
}

# For each kind of lattice: which vectors have the first one's length, the cosines between pairs
# of vectors in its standard basis, its points in that basis, and its path.
_KINDS: list[tuple[tuple[bool, ...], tuple[float, ...], LabelledPoints, str]] = [
    ((True,), (0,), {"X": (0.5, 0), "Y": (0, 0.5), "M": (0.5, 0.5)}, "ΓXMΓYM"),
    ((True,), (0.5,), {"M": (0.5, 0), "K": (2 / 3, 1 / 3)}, "ΓMKΓ"),
    ((False,), (0,), {"X": (0.5, 0), "Y": (0, 0.5), "S": (0.5, 0.5)}, "ΓXSYΓS"),
    ((True, True), (0, 0, 0), {"X": _BOX["X"], "M": _BOX["S"], "R": _BOX["R"]}, "ΓXMΓRX|MR"),
    (
        (True, True),
        (0.5, 0.5, 0.5),
        {
            "X": (0.5, 0, 0.5),
            "W": (0.5, 0.25, 0.75),
            "K": (0.375, 0.375, 0.75),
            "L": (0.5, 0.5, 0.5),
            "U": (0.625, 0.25, 0.625),
        },
        "ΓXWKΓLUWLK|UX",
    ),
    (
        (True, True),
        (-1 / 3, -1 / 3, -1 / 3),
        {"H": (0.5, -0.5, 0.5), "N": (0, 0, 0.5), "P": (0.25, 0.25, 0.25)},
        "ΓHNΓPH|PN",
    ),
    (
        (True, False),
        (0.5, 0, 0),
        {
            "M": (0.5, 0, 0),
            "K": (2 / 3, 1 / 3, 0),
            "A": (0, 0, 0.5),
            "L": (0.5, 0, 0.5),
            "H": (2 / 3, 1 / 3, 0.5),
        },
        "ΓMKΓALHA|LM|KH",
    ),
]

_ANY: dict[int, tuple[LabelledPoints, str]] = {
    1: ({"X": (0.5,)}, "ΓX"),
    2: ({"X": (0.5, 0), "Y": (0, 0.5), "C": (0.5, 0.5), "D": (-0.5, 0.5)}, "ΓXCΓYDΓ"),
    3: (_BOX, "ΓXSYΓZURTZ|YT|UX|SR"),
}


def named_points(vectors: Array) -> tuple[LabelledPoints, str]:
    """The zone's labelled points in the lattice's own basis, and its usual path as letters."""
    dimensions = len(vectors)
    origin: LabelledPoints = {"Γ": (0.0,) * dimensions}
    for change in _bases(vectors):
        basis = change @ vectors
        lengths = np.linalg.norm(basis, axis=1)
        cosines = (basis @ basis.T / np.outer(lengths, lengths))[np.triu_indices(dimensions, 1)]
        equal = np.abs(lengths[1:] / lengths[0] - 1) < SAME
        for wanted_equal, wanted_cosines, points, letters in _KINDS:
            if (
                len(wanted_cosines) == len(cosines)
                and (equal >= wanted_equal).all()
                and np.abs(cosines - wanted_cosines).max() < SAME
            ):
                back = np.round(np.linalg.inv(change))
                return origin | {k: tuple((back @ q).tolist()) for k, q in points.items()}, letters
    points, letters = _ANY[dimensions]
    return origin | {label: tuple(map(float, q)) for label, q in points.items()}, letters


def default_path(vectors: Array, *, both_ways: bool = False) -> ZonePath:
    """The usual path for a lattice with these vectors.

    With `both_ways` its image under q → −q leads up to it, for waves that differ the two ways.
    """
    points, letters = named_points(vectors)
    runs = [tuple(Stop(label, points[label]) for label in run) for run in letters.split("|")]
    if both_ways:
        images = [tuple(map(opposite, reversed(run))) for run in reversed(runs)]
        runs = [*images[:-1], images[-1][:-1] + runs[0], *runs[1:]]
    return ZonePath(tuple(runs))


def opposite(stop: Stop) -> Stop:
    """The stop at −q, whose label has a prime."""
    return Stop(f"{stop.label}′", tuple(0.0 - part for part in stop.q)) if any(stop.q) else stop


def _bases(vectors: Array) -> Iterator[Array]:
    """Changes of basis among the lattice's short vectors, those nearest the user's first."""
    dimensions = len(vectors)
    if dimensions == 1:
        return
    yield np.eye(dimensions)
    shortest = shortest_basis(vectors)
    longest = np.linalg.norm(shortest @ vectors, axis=1).max() * (1 + SAME)
    steps = sorted(itertools.product((1, 0, -1), repeat=dimensions), key=np.count_nonzero)[1:]
    short = [row for row in steps @ shortest if np.linalg.norm(row @ vectors) <= longest]
    for rows in itertools.permutations(short, dimensions):
        if abs(round(np.linalg.det(rows))) == 1:
            yield np.array(rows)


def shortest_basis(vectors: Array) -> Array:
    """Whole combinations of the vectors, of which none gets shorter by adding another (Gauss)."""
    change, shortened = np.eye(len(vectors)), True
    while shortened:
        shortened = False
        for first, second in itertools.permutations(range(len(vectors)), 2):
            one, other = change[[first, second]] @ vectors
            if abs(along := one @ other / (other @ other)) > 0.5 + SAME:
                change[first] -= round(along) * change[second]
                shortened = True
    return change
