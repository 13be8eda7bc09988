"""What `moduli` finds against frequency, and for which cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mlattice.analyses.common.grids import ascending, frequency_grid
from mlattice.analyses.common.negative_mass import Microstructure, NegativeMass, microstructure
from mlattice.analyses.common.notes import undamped_note
from mlattice.analyses.moduli import ModuliTable
from mlattice.config.design import Design
from mlattice.config.problems import fault
from mlattice.errors import SelfCheckError
from mlattice.memory import require_memory
from mlattice.model.lattice import Lattice, Tag
from mlattice.model.resolution import DEFAULT_BANDS
from mlattice.model.terms import TERMS
from mlattice.numerics.arrays import Array
from mlattice.numerics.dense_eigen import Unstable, dof_omega2
from mlattice.report.serial import Summary, listed_fields, optional, unlisted
from mlattice.solve.bloch.extent import sampled_top
from mlattice.solve.bloch.full import FullSpectrum
from mlattice.solve.effective.choice import AT_TOP
from mlattice.solve.effective.negative import starting_below
from mlattice.solve.moduli.dynamic import DynamicStiffness, dynamic_stiffness_of, overlaps
from mlattice.solve.moduli.static import ElasticTensor
from mlattice.solve.moduli.strains import Strains

USUAL_DOFS, MOST_DOFS = 300, 5000
"""Of a period: up to the first, the dense solve is too quick to notice, and is made unasked."""

DEFAULT_POINTS = 1000

PAST_FEATURES, FEATURE_SPREAD = 2, 1e4
"""By default a curve runs to so many times the last pole or edge, in ω², of those within the second
factor of the first. Higher ones come from springs that stand in for rigid bars."""


@dataclass(frozen=True)
class NegativeStiffness:
    """A range in the design's unit in which the tensor has `count` negative eigenvalues."""

    lo: float
    hi: float
    count: int


@dataclass(frozen=True)
class DoubleNegative:
    """A range in the design's unit in which mass and stiffness are both negative."""

    lo: float
    hi: float


@dataclass(frozen=True, eq=False, kw_only=True)
class StiffnessAt:
    """The tensor at one frequency: complex in a damped lattice, and None at a pole."""

    frequency: float
    stiffness: Array | None
    note: str | None = optional()
    damped: bool = unlisted()

    def as_summary(self) -> Summary:
        summary, tensor = listed_fields(self), self.stiffness
        summary["stiffness"] = None if tensor is None else tensor.real
        if self.damped:
            summary["stiffness_imag"] = None if tensor is None else tensor.imag
        return summary


def against_frequency(
    design: Design, table: ModuliTable, strains: Strains, static: ElasticTensor
) -> tuple[dict[str, Any], list[str]]:
    """The result's fields that depend on frequency, and their notes."""
    if _only_bends(strains, static):
        cause = (
            "asks for the stiffness against frequency, and these beams only bend. No uniform "
            "strain describes their waves, so its sign would not tell where they pass"
        )
        fix = "leave it out; `mlattice bands` gives the gaps and the negative mass"
        raise fault(("moduli", _asked(table)[0]), cause, fix)
    fields = _no_fields()
    try:
        found, notes = _solved(design, table, strains, static)
    except (SelfCheckError, Unstable) as error:
        # The static solve has shown that the lattice is stable.
        cause = "round-off hides the inner modes, as where very stiff springs meet a mechanism"
        if _asked(table):
            raise SelfCheckError(cause) from error
        return fields, [f"The stiffness against frequency is left out: {cause}."]
    return fields | found, notes


def _solved(
    design: Design, table: ModuliTable, strains: Strains, static: ElasticTensor
) -> tuple[dict[str, Any], list[str]]:
    lattice, unit, fields = design.lattice, design.frequency_unit, dict[str, Any]()
    dynamic, asked = dynamic_stiffness_of(strains, static, lattice.size), ascending(table.at)
    notes, top, micro = [], _top(design, table), Microstructure()
    if lattice.blocks.mass_diagonal.any():
        micro = microstructure(FullSpectrum(lattice), lattice, top)
    if top < np.inf:
        notes.append(f"Poles and ranges are given up to about {unit.about(top)}. --range chooses.")
    features = np.zeros(0)
    if lattice.reciprocal:
        poles, negative = dynamic.cell.poles, starting_below(dynamic.negative, top)
        both = overlaps(negative, micro.ranges or [])
        fields |= {
            "poles": unit.from_omega2(poles[poles < top]),
            "negative_stiffness": [
                NegativeStiffness(unit.value(p.lo), unit.value(p.hi), p.count) for p in negative
            ],
            "negative_mass": [NegativeMass.of(part, unit) for part in micro.ranges or ()],
            "double_negative": [DoubleNegative(*map(unit.value, ends)) for ends in both],
        }
        features = np.ravel([(part.lo, part.hi) for part in negative + (micro.ranges or [])])
        if negative and negative[0].lo == 0:
            notes.append(
                "The stiffness is negative from zero frequency because a mechanism moves mass, and "
                "not by a resonance. Other strains may carry waves there: `mlattice bands` tells."
            )
        notes += undamped_note(lattice, "the poles and the negative ranges") + micro.notes
    else:
        notes.append("Poles and negative ranges need a symmetric stiffness, so none are given.")
    if not dynamic.varies:
        notes.append(
            "A uniform strain moves no inner mass, so the stiffness is the same at every frequency."
        )
    points = table.points or DEFAULT_POINTS
    job = f"the stiffness at {points:,} frequencies"
    require_memory(100.0 * points * static.stiffness.size, job, "use fewer", ("moduli", "points"))
    end = unit.value(top if top < np.inf else _past(features, lattice))
    return fields | {
        "dynamic": dynamic,
        "grid": frequency_grid(table.range, end, points),
        "at": _points(dynamic, asked, dynamic.values(unit.to_omega2(asked))),
    }, notes


def _asked(table: ModuliTable) -> list[str]:
    return [name for name in ("at", "range", "points") if getattr(table, name)]


def is_wanted(lattice: Lattice, table: ModuliTable) -> bool:
    """Unasked, a small network with microstructure gets it. A cell that cannot is refused."""
    if not (asked := _asked(table)):
        small = lattice.period.size <= USUAL_DOFS and not lattice.meshed
        return small and _has_microstructure(lattice) and not lattice.gyroscopic
    key, fix = ("moduli", asked[0]), "leave it out for the static moduli"
    if lattice.shared_faces:
        cause = (
            "asks for the stiffness against frequency, which a solid or a finite-element period "
            "does not have: it would depend on where the cell's faces are cut"
        )
        raise fault(key, cause, f"{fix}, or model the cell as a network with inner nodes")
    if lattice.gyroscopic:
        cause = "asks for the stiffness against frequency, which is not given with gyroscopes"
        raise fault(key, cause, f"{fix}; `mlattice meff` gives what they do to the mass")
    if (size := lattice.period.size) > MOST_DOFS:
        cause = f"asks for a dense solve of {size:,} DOFs, and the limit is {MOST_DOFS:,}"
        raise fault(key, cause, f"{fix}, or use a smaller cell")
    require_memory(200.0 * size**2, f"a dense solve of {size:,} DOFs", fix, key)
    return True


def _has_microstructure(lattice: Lattice) -> bool:
    """Inner DOFs, or inertia or damping that is no outer node's own, such as an inerter's."""
    between = (
        TERMS[kind].power or TERMS[kind].hysteretic
        for element in lattice.elements
        if Tag.OUTER_MASS not in element.tags
        for kind in element.matrices
    )
    if lattice.shared_faces or not lattice.blocks.mass_diagonal.any():
        return False
    return bool(lattice.inner.any()) or any(between)


def _only_bends(strains: Strains, static: ElasticTensor) -> bool:
    """Whether every gradient is a rigid turn of beams, so that C(ω) is just that turn's inertia."""
    return strains.period.meshed and not (strains.voigt or static.stiffness.any())


def left_out(
    lattice: Lattice, strains: Strains, static: ElasticTensor
) -> tuple[dict[str, Any], list[str]]:
    """The fields and notes of a static result."""
    note = "The stiffness against frequency is left out. --at or --range asks for it."
    if lattice.gyroscopic:
        note = "Spin changes no static modulus. The stiffness against frequency is left out."
        return _no_fields(), [note]
    offered = _has_microstructure(lattice) and lattice.period.size <= MOST_DOFS
    return _no_fields(), [note] if offered and not _only_bends(strains, static) else []


def _no_fields() -> dict[str, Any]:
    fields = ("poles", "negative_stiffness", "negative_mass", "double_negative", "dynamic")
    return dict.fromkeys(fields) | {"at": [], "grid": np.zeros(0)}


def _top(design: Design, table: ModuliTable) -> float:
    """The ω² up to which beams are split finely enough. Any other cell is exact at all."""
    if not design.lattice.meshed:
        return np.inf
    asked = design.frequency_unit.omega2(max([0.0, *table.at, *(table.range or ())]))
    return (
        asked
        if table.range
        else max(asked, (1 - AT_TOP) * sampled_top(design.lattice, DEFAULT_BANDS))
    )


def _past(features: Array, lattice: Lattice) -> float:
    """An ω² past the poles and edges or, with none, the cell's own scale."""
    features = features[(features > 0) & (features < np.inf)]
    if not len(features):
        blocks = lattice.blocks
        features = np.r_[dof_omega2(blocks.stiffness_diagonal, blocks.mass_diagonal).max() or 1.0]
    return PAST_FEATURES * float(features[features <= FEATURE_SPREAD * features.min()].max())


def _points(dynamic: DynamicStiffness, frequencies: Array, values: Array) -> list[StiffnessAt]:
    finite = [np.isfinite(tensor).all() for tensor in values]
    return [
        StiffnessAt(
            frequency=frequency,
            stiffness=tensor if defined else None,
            note=None if defined else "The stiffness is infinite here: this frequency is a pole.",
            damped=dynamic.cell.damped,
        )
        for frequency, tensor, defined in zip(frequencies.tolist(), values, finite, strict=True)
    ]
