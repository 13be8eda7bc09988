"""Building a network of springs and beams in a loop."""

from typing import Any

from numpy.typing import ArrayLike

from mlattice.config.design import Design
from mlattice.config.problems import fault
from mlattice.config.python_values import as_toml
from mlattice.library.load import load


class Network:
    """A `network` cell, with the config's keys as methods and keywords.

    Nothing is checked until `design`, which gives the same messages as a file. A square lattice
    of unit masses and springs has its top at ω² = 8:

    >>> net = mlattice.Network(vectors=[[1, 0], [0, 1]], dofs=["z"])
    >>> node = net.node("a", at=[0, 0], mass=1.0)
    >>> for offset in ([1, 0], [0, 1]):
    ...     net.spring(node, node, offset=offset, k=1.0)
    >>> round(mlattice.bands(net.design(unit="omega2")).top, 9)
    8.0
    """

    def __init__(self, vectors: ArrayLike | None = None, **keys: Any) -> None:
        """Without `vectors` it is a lone structure. `keys` are others of [cell], such as `dofs`.

        `lattice` names one of the usual lattices, in place of `vectors`:

        >>> net = mlattice.Network(lattice={"name": "kagome", "mass": 1, "spring": {"k": 1}})
        >>> round(mlattice.bands(net.design(unit="omega2")).top, 9)
        6.0
        """
        self._cell = as_toml({"type": "network", "vectors": vectors, **keys})
        self._cell |= {part: self._cell.get(part, []) for part in ("node", "spring")}

    def node(self, name: object, **keys: Any) -> str:
        """Add a [[cell.node]], and return its name as text.

        >>> mlattice.Network().node(7, mass=2.0, inner=True)
        '7'
        """
        self._cell["node"].append(as_toml({"name": _text(name), **keys}))
        return _text(name)

    def spring(self, source: object, to: object, **keys: Any) -> None:
        """Add a [[cell.spring]] from one node to another, or to "ground".

        >>> net = mlattice.Network()
        >>> net.spring(net.node("a", mass=1.0), "ground", k=4.0)
        >>> mlattice.modes(net.design()).frequencies
        array([2.])
        """
        self._join("spring", source, to, keys)

    def beam(self, source: object, to: object, **keys: Any) -> None:
        """Add a [[cell.beam]] from one node to another. Its material is a table of `design`.

        A cantilever with EI = ρA = L = 1 starts at ω = 1.875²:

        >>> net = mlattice.Network(dofs=["y"])
        >>> root, tip = net.node("root", at=0, fixed=True), net.node("tip", at=1)
        >>> section = {"area": 1, "second_moment": 1}
        >>> net.beam(root, tip, material="unit", section=section, theory="euler")
        >>> design = net.design(material={"unit": {"E": 1, "nu": 0.3, "rho": 1}})
        >>> round(float(mlattice.modes(design).frequencies[0]), 3)
        3.516
        """
        self._join("beam", source, to, keys)

    def design(self, **tables: Any) -> Design:
        """Check the network as it stands. `tables` are the config's other keys and tables.

        >>> net = mlattice.Network(vectors=[[1]])
        >>> net.spring(net.node("a", mass="m"), "a", offset=1, k=1.0)
        >>> net.design(unit="Hz", parameters={"m": 2}, finite={"cells": 10}).parameters
        {'m': 2.0}
        """
        if "cell" in tables:
            raise fault(("cell",), "is the network itself", "give its keys to Network(...)")
        return load({**tables, "cell": self._cell})

    def _join(self, kind: str, source: object, to: object, keys: dict[str, Any]) -> None:
        names = {"from": source, "to": to, "name": keys.pop("name", None)}
        texts = {key: _text(name) for key, name in names.items() if name is not None}
        self._cell.setdefault(kind, []).append(as_toml(texts | keys))


def _text(name: object) -> str:
    """A name as text. Indices read alike, whether they are NumPy's integers or Python's."""
    return str(tuple(as_toml(name)) if isinstance(name, tuple) else name)
