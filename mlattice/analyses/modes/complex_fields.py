"""What damping and odd springs add to the result of `modes`: its fields and its notes."""

from typing import Any

import numpy as np

from mlattice.config.problems import plural
from mlattice.numerics.arrays import Array
from mlattice.numerics.tolerances import EPS
from mlattice.solve.bloch.complex_bands import ComplexBands
from mlattice.solve.finite.complex_modes.damped import DampedModes
from mlattice.solve.finite.complex_modes.odd import OddModes
from mlattice.units import Unit

FEW_DIGITS = 6
"""With fewer right digits in some root, a note says so."""


def damped_fields(damped: DampedModes, unit: Unit) -> dict[str, Any]:
    return _of_roots(damped.roots, unit) | {
        "absolute_frequencies": unit.from_omega2(np.abs(damped.roots) ** 2),
        "damped_method": damped.method,
        "damped_shapes": damped.shapes,
    }


def odd_fields(odd: OddModes, unit: Unit) -> dict[str, Any]:
    fields = _of_roots(odd.roots, unit) | {
        "first_mode": odd.first + 1 if odd.numbered else None,
        "unstable": odd.growth_rate > 0,
        "growth_rate": odd.growth_rate,
        "digits": _digits(odd),
    }
    if odd.centres.shape[1]:
        fields["centres"] = 1 + (odd.centres if odd.centres.shape[1] > 1 else odd.centres[:, 0])
    return fields


def _of_roots(roots: Array, unit: Unit) -> dict[str, Any]:
    ratios = ComplexBands(roots).damping_ratio
    return {
        "damped_frequencies": unit.from_omega2(roots.imag**2),
        "damping_ratios": ratios,
        "growth_rates": np.where(ratios == 0, 0.0, roots.real),
    }


def _digits(odd: OddModes) -> Array:
    return np.asarray(np.floor(-np.log10(np.clip(odd.errors, EPS, 1.0))).astype(int))


def damped_notes(damped: DampedModes, wanted: int) -> list[str]:
    """What is undamped in the result, and what is missing from it."""
    notes = [
        "`frequencies` and the first table of shapes are those of the undamped lattice. The damped "
        "frequencies and damping ratios are those of its complex modes."
    ]
    if len(damped.roots) < wanted:
        given = f"Damping is given for the first {len(damped.roots):,} of {plural(wanted, 'mode')}"
        notes.append(
            f"{given}, since for the others {damped.failure}. "
            "With --damped N and fewer cells, the piece is solved whole."
            if damped.failure
            else f"{given}. --damped {wanted} gives it for all, and takes longer."
        )
    if not damped.sure:
        notes.append(
            "Damping changes the order or the shapes of these modes so much that a damped mode "
            "may be missing among them, or stand beside the wrong number. "
            "Ask for more modes, from the lowest on."
        )
    return notes


def odd_notes(odd: OddModes) -> list[str]:
    """Whether the piece is stable, and how far the roots can be trusted."""
    notes, digits = [], _digits(odd)
    if odd.growth_rate:
        notes.append("The piece is unstable: modes with a negative damping ratio grow.")
    if not odd.whole:
        notes.append("Growth is judged on the modes that are listed: others may grow, or faster.")
    if few := int((digits < FEW_DIGITS).sum()):
        left = f"as few as {plural(digits.min(), 'digit')}" if digits.min() else "no digit at all"
        notes.append(
            f"Round-off leaves {left} right in {few:,} of these modes, and may hide their growth "
            "or mix their shapes: `digits` has each one's. Odd springs make modes so sensitive "
            "where two of them merge, and in a long piece, where fewer cells help."
        )
    if not odd.numbered:
        notes.append("The modes below the range were not counted, so these are numbered from 1.")
    if odd.overdamped_left_out:
        notes.append(
            "Overdamped modes are left out: in so large a piece they cannot be told from the creep "
            "of its massless nodes."
        )
    return notes
