"""How much of each material a cell has."""

from dataclasses import dataclass

import numpy as np

from mlattice.config.cells.materials import read_materials
from mlattice.config.design import Design
from mlattice.config.problems import Problems
from mlattice.model.beams.beam import BeamPart
from mlattice.model.lattice import Element, Lattice, material_tag
from mlattice.model.mass_parts import material_names
from mlattice.report.console import Listing, shown


@dataclass(frozen=True)
class MaterialEntry:
    """Of one cell. A 2D solid has unit thickness."""

    name: str
    volume: float
    volume_fraction: float
    """Of the cell, if its vectors enclose a volume. Else of all its materials together."""
    mass: float


def material_entries(design: Design) -> list[MaterialEntry]:
    lattice = design.lattice
    if not lattice.meshed:
        return []
    given = read_materials(design.data.get("material", {}), design.parameters, Problems())
    beams = [e for e in lattice.elements if isinstance(e, BeamPart) and "stiffness" in e.matrices]
    # A beam may be massless, so its volume is not found from its mass.
    volumes = dict.fromkeys((part.beam.material.name for part in beams), 0.0)
    for part in beams:
        volumes[part.beam.material.name] += part.beam.area * part.beam.length
    for name in () if beams else material_names(lattice):
        own = (e for e in lattice.elements if material_tag(name) in e.tags)
        volumes[name] = sum(_mass(lattice, element) for element in own) / given[name].density
    masses = {name: volume * given[name].density for name, volume in volumes.items()}
    whole = abs(np.linalg.det(lattice.vectors)) if _encloses(lattice) else sum(volumes.values())
    return [MaterialEntry(n, volumes[n], float(volumes[n] / whole), masses[n]) for n in masses]


def materials_listing(entries: list[MaterialEntry], lattice: Lattice) -> Listing:
    share = "of the cell" if _encloses(lattice) else "of all materials"
    rows = [
        (
            each.name,
            shown(each.volume, 6),
            f"{100 * each.volume_fraction:.4g}%",
            shown(each.mass, 6),
        )
        for each in entries
    ]
    return Listing("Materials", ("material", "volume", share, "mass"), rows)


def _mass(lattice: Lattice, element: Element) -> float:
    """A solid's is what a unit translation moves."""
    moved = np.array([dof.axis == lattice.dofs[0].axis for dof in lattice.dofs])[element.dofs]
    return float(moved @ element.matrices["mass"] @ moved)


def _encloses(lattice: Lattice) -> bool:
    """Beams in a plane have a width of their own, so there the cell has no volume."""
    return lattice.dimensions == (lattice.positions.shape[1] if lattice.assembled else 3)
