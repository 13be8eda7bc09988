"""Bare arrays for scripts that need many values and no summary."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mlattice.analyses.common.analysis import Needs
from mlattice.analyses.common.options import GapSearchTable
from mlattice.analyses.common.running import analysing
from mlattice.config.design import Design
from mlattice.config.problems import suggest
from mlattice.config.python_values import finite_numbers
from mlattice.errors import InputError, Problem
from mlattice.memory import require_memory
from mlattice.numerics.arrays import Array
from mlattice.solve.bloch.choice import default_bands, is_large, is_limited, spectrum_of
from mlattice.solve.bloch.complex_bands import complex_bands
from mlattice.solve.effective.choice import condensed_design
from mlattice.solve.effective.routes import ROUTES, effective
from mlattice.solve.effective.values import at_pole


def band_frequencies(design: Design, q: ArrayLike, *, lowest: int | None = None) -> Array:
    """The ascending frequencies at each wavevector, in the design's unit: shape (points, bands).

    `q` has shape (points, dimensions), or (points,) in 1D. With damping or odd springs they are
    the |s| of the complex roots, as in `bands`. So is `lowest`: a large cell is reduced to so many
    bands, by default 12, and they are right to 1e-4. A plain chain has ω = 2 sin πq:

    >>> cell = {"type": "mass-in-mass", "outer": {"mass": 1}}
    >>> design = mlattice.load({"cell": cell, "chain": {"spring": {"k": 1}}})
    >>> mlattice.band_frequencies(design, [1 / 6, 1 / 2]).ravel().round(9)
    array([1., 2.])
    """
    if lowest is not None:
        design, table = design.options("bands", GapSearchTable, lowest=lowest)
        lowest = table.lowest
    design = design.along_ribbon()
    with analysing(design, "band_frequencies", Needs(periodic=True)) as lattice:
        points = finite_numbers("q", q, float)
        points = points.reshape(-1, 1) if points.ndim < 2 and lattice.dimensions == 1 else points
        if points.shape[1:] != (lattice.dimensions,):
            cause = f"q has shape {points.shape}, and the lattice is {lattice.dimensions}D"
            raise InputError(Problem(cause, f"give rows of {lattice.dimensions} numbers"))
        reduced = is_limited(lattice) or (is_large(lattice) and lowest is not None)
        job = f"the bands at {len(points):,} wavevectors"
        require_memory(
            24.0
            * len(points)
            * (lowest or default_bands(lattice) if reduced else lattice.period.size),
            job,
            "pass them in parts",
        )
        spectrum = spectrum_of(lattice, "auto" if reduced else "full", lowest).bounded(points)[0]
        omega2 = (
            spectrum.values(points) if lattice.lossless else complex_bands(spectrum, points).omega2
        )
    return design.frequency_unit.from_omega2(omega2)


def effective_mass(
    design: Design,
    s: ArrayLike,
    *,
    method: Literal["momentum", "action", "condensation"] = "condensation",
) -> tuple[Array, Array]:
    """M_eff(s) and F_eff(s) at complex Laplace variables, in rad/s whatever the design's unit.

    Harmonic motion is s = iω. For `s` of shape S and n outer DOFs, the shapes are S + (n, n) and
    S + (n,). For a large mesh they are over its directions, as in `meff`. A value of s at a pole
    is an InputError. Here M_eff = 1 + 2/(2 + s²):

    >>> cell = {"type": "mass-in-mass", "outer": {"mass": 1}, "inner": {"mass": 1}}
    >>> design = mlattice.load({"cell": {**cell, "spring": {"k": 1}}})
    >>> mass, force = mlattice.effective_mass(design, 1j)
    >>> mass.real.round(9)
    array([[3.]])
    """
    variables = finite_numbers("s", s, complex)
    flat = variables.ravel()
    if method not in ROUTES:
        raise InputError(Problem(f"method cannot be {method!r}", suggest(str(method), ROUTES)))
    with analysing(design, "effective_mass", Needs()) as lattice:
        highest = float(np.abs(flat).max(initial=0)) ** 2
        condensed = condensed_design(lattice, design.compiled.force, highest or None, 0.0)
        cell = condensed.cell
        if at_pole(cell, flat).any():
            cause = "M_eff is infinite at one of the values of s: it is a pole"
            raise InputError(Problem(cause, "move s off the pole; `meff` lists them"))
        found = effective(cell, condensed.force, flat, method)
    size = cell.outer_size
    return found.mass.reshape(*variables.shape, size, size), found.force.reshape(
        *variables.shape, size
    )
