"""The self-check that the full and the reduced solver agree."""

from collections.abc import Sequence

import numpy as np

from mlattice.errors import SelfCheckError
from mlattice.numerics.arrays import Array
from mlattice.numerics.tolerances import CLEAR_OF_ZERO, ROUNDOFF
from mlattice.solve.bloch.gaps import Gaps
from mlattice.solve.bloch.spectrum import FINISHED_ERROR, Spectrum

ALLOWED = 1e-8
"""The relative difference, beyond round-off, that counts as a disagreement."""

NEAR_ZERO = 1e9
"""Round-off is absolute near ω = 0, so differences there are relative to this many times it."""

RUNAWAY = 1e6
"""An ω² this many times a typical high one belongs to a band that runs off to infinity."""

NOISE_ALLOWED = 64
"""Times the estimate of round-off, which is typical and no bound."""


def solver_difference(
    full: Array, reduced: Array, spectrum: Spectrum, *, bounded: bool = False
) -> float:
    """The largest relative difference in ω². A disagreement is a SelfCheckError.

    `bounded` says that every value is finite, and is to be compared however high it is.
    """
    if full.shape != reduced.shape:
        raise SelfCheckError(
            f"the full solver finds {full.shape[-1]} roots and the reduced one {reduced.shape[-1]}"
        )
    # Where a band runs off to infinity, its last digits and its end are both round-off.
    huge = RUNAWAY * max(spectrum.high_scale, float(np.median(full)) if full.size else 0)
    finite = (np.minimum(full, reduced) < huge) | bounded
    full, reduced = full[finite], reduced[finite]
    apart, noise = np.abs(full - reduced), spectrum.uncertainty(np.minimum(full, reduced))
    # A mode far above the bands moves a mass that is a small difference of large ones.
    noise = noise + (ROUNDOFF * full**2 / spectrum.high_scale if bounded else 0)
    wrong = apart > ALLOWED * np.minimum(full, reduced) + NOISE_ALLOWED * noise
    if wrong.any():
        worst = np.where(wrong, apart, 0).argmax()
        raise _disagreement(full[worst], reduced[worst])
    floor = NEAR_ZERO * spectrum.resolution(0.0)
    return float((apart / np.maximum(full, floor)).max(initial=0))


def reduction_difference(
    full: Spectrum, gaps: Gaps, samples: Sequence[tuple[Spectrum, Array]]
) -> float:
    """The same for a reduced cell: at its gaps' edges, and for some spectra at some wavevectors.

    Each may differ from the `full` solver by the error that it states, and no more.
    """
    pairs = [(s.values(q), full.values(q), s.accuracy) for s, q in samples if len(q)]
    for edge in (edge for gap in gaps.gaps for edge in (gap.lo, gap.hi) if edge.q is not None):
        exact = full.values(np.array([edge.q]))[0, edge.band]
        pairs.append((np.array(edge.omega2), exact, FINISHED_ERROR))
    largest = 0.0
    for reduced, exact, accuracy in pairs:
        apart = np.abs(reduced - exact)
        wrong = np.ravel(apart > 2 * accuracy * exact + full.uncertainty(exact))
        if wrong.any():
            raise _disagreement(np.ravel(exact)[wrong][0], np.ravel(reduced)[wrong][0])
        floor = CLEAR_OF_ZERO * full.uncertainty(0.0)
        largest = max(largest, float(np.max(apart / np.maximum(exact, floor))))
    return largest


def _disagreement(full: float, reduced: float) -> SelfCheckError:
    """The error for one ω² that differs."""
    return SelfCheckError(
        f"the solvers disagree: ω² is {full:.12g} by the full one "
        f"and {reduced:.12g} by the reduced one"
    )
