"""Networks of nodes, springs, rigid bars and beams in one, two or three dimensions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mlattice.model.beams.beam import Beam, BeamPart, Split
from mlattice.model.constraints import Combination, constrained, followers_of
from mlattice.model.lattice import (
    Dof,
    Element,
    Lattice,
    Tag,
    material_tag,
    node_tag,
    spin_tag,
    spring_tag,
)
from mlattice.model.springs import Spring, gyroscope, join, point_mass
from mlattice.model.terms import Kind
from mlattice.numerics.arrays import Array

AXES = ("x", "y", "z")
ROTATIONS = ("theta", "phi", "psi", "rx", "ry", "rz")

BAR = "rigid bar"
"""The tag of a rigid bar. Its element has no terms, and only says what it joins."""


@dataclass(frozen=True, eq=False)
class Node:
    """A point mass: `mass` is a matrix over its DOFs."""

    name: str
    position: tuple[float, ...]
    mass: Array
    inner: bool = False
    fixed: tuple[str, ...] = ()
    """The directions in which it is held still."""
    spin: float = 0.0
    """The gyroscopic coefficient g on its x and y."""


@dataclass(frozen=True, eq=False)
class Link:
    """A spring from a node to a node of the cell at `offset`, or to the ground (None)."""

    name: str
    source: str
    target: str | None
    offset: tuple[int, ...]
    spring: Spring
    rigid: Array | None = None
    """Of a rigid bar: rows over a node's DOFs, along each of which its ends move alike."""


@dataclass(frozen=True, eq=False)
class Structure:
    """A cell as the config describes it. Each node may have a DOF in each of `directions`."""

    vectors: Array
    directions: tuple[str, ...]
    nodes: tuple[Node, ...]
    links: tuple[Link, ...] = ()
    beams: tuple[Beam, ...] = ()

    @cached_property
    def by_name(self) -> dict[str, Node]:
        """The nodes."""
        return {node.name: node for node in self.nodes}

    @cached_property
    def rows(self) -> dict[str, range]:
        """Each node's DOFs, before any is constrained."""
        width = len(self.directions)
        return {node.name: range(n * width, (n + 1) * width) for n, node in enumerate(self.nodes)}

    @cached_property
    def fixed(self) -> dict[str, int]:
        """The DOFs that are held still, by name."""
        return {
            f"{node.name}.{way}": row
            for node in self.nodes
            for way, row in zip(self.directions, self.rows[node.name], strict=True)
            if way in node.fixed
        }

    @property
    def home(self) -> tuple[int, ...]:
        """The offset of the cell itself."""
        return (0,) * len(self.vectors)

    @property
    def bars(self) -> list[tuple[Link, Combination]]:
        """Each constraint of the rigid bars: d·(u_to − u_from) = 0 along a direction d."""
        found = []
        for link in self.links:
            ends = [(link.source, self.home, -1.0), (link.target, link.offset, 1.0)]
            for along in () if link.rigid is None else link.rigid.tolist():
                row: Combination = {
                    (dof, offset): sign * share
                    for node, offset, sign in ends
                    if node is not None
                    for dof, share in zip(self.rows[node], along, strict=True)
                    if share
                }
                found.append((link, row))
        return found

    def place(self, node: str, offset: Sequence[int]) -> Array:
        """The position of a node of the cell at this offset."""
        return np.asarray(self.by_name[node].position + np.array(offset) @ self.vectors)


def unconstrained(cell: Structure, splits: Sequence[Split]) -> Lattice:
    """With every DOF of the nodes, and then of the nodes along each beam."""
    dofs = [dof for node in cell.nodes for dof in _dofs(cell, node.name, node.position, node.inner)]
    elements = [
        point_mass(
            node.mass,
            cell.rows[node.name],
            len(cell.vectors),
            inner=node.inner,
            tags=[node_tag(node.name)],
        )
        for node in cell.nodes
    ]
    elements += [_gyroscope(cell, node) for node in cell.nodes if node.spin]
    elements += [_spring(cell, link) for link in cell.links]
    for beam, split in zip(cell.beams, splits, strict=True):
        parts = _beam_parts(cell, beam, split, len(dofs))
        ends = cell.place(beam.source, cell.home), cell.place(beam.target, beam.offset)
        places = np.linspace(*ends, split.nodes + 2)[1:-1] - np.array(parts[0].home) @ cell.vectors
        for name, place in zip(parts[0].between, places.tolist(), strict=True):
            dofs += _dofs(cell, name, tuple(place), True)
        elements += parts
    return Lattice(tuple(dofs), tuple(elements), cell.vectors, meshed=bool(cell.beams))


def on_free_dofs(cell: Structure, whole: Lattice) -> tuple[Lattice, list[str]]:
    """The lattice less what is fixed or not needed, and the DOFs that rigid bars make follow.

    NotLocal has the number of a constraint among `cell.bars`.
    """
    left_out = {*cell.fixed.values(), *_idle_rotations(whole)}
    followers = followers_of(whole, left_out, [row for _, row in cell.bars])
    if not followers:
        return whole, []
    lattice = constrained(whole, followers)
    if lattice.inner.all():
        # Every outer node is a support, so what is left is the structure itself.
        lattice = replace(lattice, dofs=tuple(replace(dof, inner=False) for dof in lattice.dofs))
    names = [whole.dofs[dof].name for dof in sorted(followers.keys() - left_out)]
    return lattice, names


def beam_tag(name: str, kind: Kind) -> str:
    """The tag of one beam's mass or stiffness."""
    return f"beam {kind}:{name}"


def _dofs(cell: Structure, node: str, position: tuple[float, ...], inner: bool) -> list[Dof]:
    """Those of one node. The mass tensor of beams is over translations, if they have any."""
    turns_count = not (cell.beams and set(cell.directions) & set(AXES))
    return [
        Dof(
            f"{node}.{way}",
            node,
            way,
            inner,
            way in ROTATIONS,
            position,
            axis=way if turns_count or way in AXES else "",
        )
        for way in cell.directions
    ]


def _gyroscope(cell: Structure, node: Node) -> Element:
    """That of a node with a spin."""
    dofs = [cell.rows[node.name][cell.directions.index(way)] for way in AXES[:2]]
    return gyroscope(node.spin, dofs, len(cell.vectors), spin_tag(node.name))


def _spring(cell: Structure, link: Link) -> Element:
    """A spring belongs to the microstructure if it touches an inner node."""
    macro = not any(
        cell.by_name[end].inner for end in (link.source, link.target) if end is not None
    )
    tags = [spring_tag(link.name), Tag.STIFFNESS, *([] if macro else [Tag.INNER_STIFFNESS])]
    tags += [] if link.rigid is None else [BAR]
    target = None if link.target is None else cell.rows[link.target]
    return join(link.spring, cell.rows[link.source], target, link.offset, tags, macro=macro)


def _beam_parts(cell: Structure, beam: Beam, split: Split, first: int) -> list[BeamPart]:
    """Its mass and its stiffness. The DOFs between its ends are numbered from `first`.

    They belong to the cell of an inner end, since inner DOFs of two cells may not be joined. Else
    they belong to the later cell, so that a finite piece needs no place before its first.
    """
    width, nodes = len(cell.directions), (cell.by_name[beam.source], cell.by_name[beam.target])
    moving = [
        (node, offset)
        for node, offset in zip(nodes, (cell.home, beam.offset), strict=True)
        if len(node.fixed) < width
    ]
    ends = [offset for node, offset in moving if node.inner] or [offset for _, offset in moving]
    ends = ends or [cell.home]
    home = tuple(map(max, zip(*ends, strict=True)))
    between = range(first, first + width * split.nodes)
    dofs = np.array([*cell.rows[beam.source], *between, *cell.rows[beam.target]])
    offsets = np.array([cell.home, *[home] * split.nodes, beam.offset], dtype=int)
    stiffness, mass = beam.matrices(split)
    springs: dict[Kind, Array] = {"stiffness": stiffness}
    if beam.material.loss_factor:
        springs["loss"] = beam.material.loss_factor * stiffness
    inner = any(node.inner for node in nodes)
    mass_tags = {Tag.MASS, Tag.INNER_MASS if inner else Tag.OUTER_MASS, beam_tag(beam.name, "mass")}
    spring_tags = {Tag.STIFFNESS, beam_tag(beam.name, "stiffness")}
    parts: list[tuple[set[str], dict[Kind, Array]]] = [
        (mass_tags | {material_tag(beam.material.name)}, {"mass": mass}),
        (spring_tags | ({Tag.INNER_STIFFNESS} if inner else set()), springs),
    ]
    return [
        BeamPart(
            frozenset(tags),
            dofs,
            offsets.repeat(width, axis=0),
            matrices,
            beam=beam,
            split=split,
            home=home,
            ends=tuple(ends),
        )
        for tags, matrices in parts
    ]


def _idle_rotations(lattice: Lattice) -> list[int]:
    """Among beams, a node has only the rotations that some beam, spring or inertia acts on."""
    if not lattice.meshed:
        return []
    idle = np.array([dof.rotation for dof in lattice.dofs])
    for element in lattice.elements:
        for matrix in element.matrices.values():
            idle[element.dofs[abs(matrix).sum(axis=1) > 0]] = False
    return np.flatnonzero(idle).tolist()
