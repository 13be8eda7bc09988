"""A network's beams from their tables."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from mlattice.config.cells.materials import material_named
from mlattice.config.cells.network.nodes import Bond, Directions
from mlattice.config.problems import Key, brief, fault, plural
from mlattice.config.schema.network import CrossSectionTable, NetworkBeam
from mlattice.model.beams.beam import Beam
from mlattice.model.beams.section import CrossSection, deformations
from mlattice.model.material import Material
from mlattice.model.network import AXES
from mlattice.numerics.arrays import Array

TURNS = ("rx", "ry", "rz")
MOTIONS = AXES + TURNS

ALIGNED = 1e-6
"""Directions at a smaller angle than this are one but for the digits that they are typed to."""

PLAIN_SHEAR = 5 / 6
"""The shear coefficient of a section whose shape is not known: a rectangle's, by its energy."""

LEAST_SLENDER, MOST_SLENDER = 1e-3, 1e6
"""Of a beam's length over its radius of gyration. Past the second, its stiffness in bending is lost
in the round-off of that in stretch. Below the first, its units must be wrong."""

SHAPES = (("width", "height"), ("radius",), ("area", "second_moment"))


def beam_directions(given: tuple[str, ...], spans: Sequence[Array]) -> Directions:
    """Unless the config names rotations, those are added that bend its beams in its directions."""
    for way in given:
        if way not in MOTIONS:
            cause = f"has {brief(way)}, which a beam cannot move in"
            raise fault(("cell", "dofs"), cause, f"name some of {', '.join(MOTIONS)}")
    if set(given) & set(TURNS):
        return Directions(given, has_beams=True)
    axes = np.array([_unit(span) for span in spans if span.any()]).reshape(-1, 1, 3)
    turning = np.abs(np.cross(axes, np.eye(3)[[AXES.index(way) for way in given]])) > ALIGNED
    needed = turning.any(axis=(0, 1)) | (len(given) == len(AXES))
    return Directions(given, tuple(np.array(TURNS)[needed].tolist()), has_beams=True)


def build_beam(
    table: NetworkBeam,
    key: Key,
    bond: Bond,
    directions: tuple[str, ...],
    materials: Mapping[str, Material],
) -> Beam:
    if bond.target is None:
        raise fault(
            key, "ends on the ground, which is no place", "end it on a node with fixed = true"
        )
    if not bond.span.any():
        fix = "give its nodes different places with `at`, or give the other cell's offset"
        raise fault(key, "has no length", fix)
    material = material_named(table.material, materials, (*key, "material"))
    section = _section(table.section, (*key, "section"), material.poisson)
    along, length = _unit(bond.span), float(np.linalg.norm(bond.span))
    up = _up(table, key, along, directions)
    every = deformations(section, material, along, up, timoshenko=table.theory == "timoshenko")
    columns, allowed = [MOTIONS.index(way) for way in directions], {}
    for name, (deformation, fields) in every.items():
        lacking = np.abs(np.delete(fields, columns, axis=1)).max(initial=0)
        if np.abs(fields[:, columns]).max() <= ALIGNED:
            continue
        if lacking > ALIGNED:
            needs = [
                way
                for way, n in zip(MOTIONS, np.abs(fields).max(axis=0), strict=True)
                if n > ALIGNED
            ]
            cause = (
                f"needs the DOFs {', '.join(needs)} for {name}, and the cell has only some of them"
            )
            fix = "add the others to cell.dofs; to hold one node, give it fixed = [...]"
            raise fault(key, cause, fix)
        allowed[name] = deformation, fields[:, columns]
    _require_known(table.section, (*key, "section"), allowed)
    _require_slender(section, length, allowed, key)
    return Beam(
        str(table.name),
        bond.source,
        bond.target,
        bond.offset,
        length,
        material,
        section.area,
        tuple(allowed.values()),
        table.elements,
    )


def _unit(vector: Array) -> Array:
    return np.pad(vector / np.linalg.norm(vector), (0, 3 - len(vector)))


def _up(table: NetworkBeam, key: Key, along: Array, directions: tuple[str, ...]) -> Array:
    """The section's height: as given, or along z if the nodes move so, or else in the plane."""
    x, _, z = np.eye(3)
    if table.up is None:
        wanted = z if "z" in directions else np.cross(z, along)
        wanted = x if np.linalg.norm(np.cross(z, along)) <= ALIGNED else wanted
    elif not (any(table.up) and len(table.up) <= len(AXES)):
        raise fault((*key, "up"), "is no direction", "give 1 to 3 numbers, not all zero")
    elif np.linalg.norm(np.cross(wanted := _unit(np.array(table.up)), along)) <= ALIGNED:
        raise fault((*key, "up"), "lies along the beam", "give a direction across it")
    return _unit(wanted - (wanted @ along) * along)


def _section(table: CrossSectionTable, key: Key, poisson: float) -> CrossSection:
    shapes = [keys for keys in SHAPES if any(getattr(table, name) is not None for name in keys)]
    if len(shapes) != 1:
        fix = "give width and height, or radius, or area and second_moment"
        raise fault(key, "mixes two ways to give a section" if shapes else "has no size", fix)
    for name in shapes[0]:
        if getattr(table, name) is None:
            raise fault((*key, name), "is missing", f"give both {' and '.join(shapes[0])}")
    bore = table.inner_radius
    if bore is not None and (table.radius is None or bore >= table.radius):
        raise fault((*key, "inner_radius"), "needs a larger radius", "give one, or remove it")
    if table.width and table.height:
        found = CrossSection.rectangle(table.width, table.height, poisson)
    elif table.radius:
        found = CrossSection.tube(table.radius, bore or 0.0, poisson)
    else:
        assert table.area is not None and table.second_moment is not None
        if not 1 <= len(moments := table.second_moment) <= 2:
            fix = "give one, or two: for bending across the height, and across the width"
            raise fault((*key, "second_moment"), f"has {plural(len(moments), 'number')}", fix)
        found = CrossSection(table.area, (moments[0], moments[-1]), math.nan, PLAIN_SHEAR)
    return CrossSection(
        found.area,
        found.second_moments,
        table.torsion_constant or found.torsion_constant,
        table.shear_coefficient or found.shear_coefficient,
    )


def _require_known(table: CrossSectionTable, key: Key, allowed: Mapping[str, object]) -> None:
    """Second moments do not tell the torsion constant: an open section's is far below their sum."""
    if "twist" in allowed and table.area is not None and table.torsion_constant is None:
        fix = "the beam can twist, so give Saint-Venant's J"
        raise fault((*key, "torsion_constant"), "is missing", fix)


def _require_slender(
    section: CrossSection, length: float, allowed: Mapping[str, object], key: Key
) -> None:
    if not allowed:
        raise fault(key, "cannot move in any of the cell's DOFs", "add some to cell.dofs")
    for side, moment in zip(("height", "width"), section.second_moments, strict=True):
        ratio = length / math.sqrt(moment / section.area)
        if f"bending across its {side}" in allowed and (
            ratio < LEAST_SLENDER or ratio > MOST_SLENDER
        ):
            cause = (
                f"is {ratio:.3g} times as long as its section's radius of gyration, outside the "
                f"limits of {LEAST_SLENDER:g} and {MOST_SLENDER:g}"
            )
            raise fault(key, cause, "check the units of the section and of the nodes' places")
