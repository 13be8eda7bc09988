"""Judging a basis by the residuals of its Bloch waves, each against the tolerance that it needs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mlattice.model.terms import CONSERVATIVE
from mlattice.numerics.arrays import Array
from mlattice.numerics.dense_eigen import Eigenmodes
from mlattice.numerics.tolerances import CLEAR_OF_ZERO, TINY
from mlattice.solve.bloch.spectrum import FINISHED_ERROR, FLAT_SHARE, FLATTEST, PATH_ERROR
from mlattice.solve.synthesis.basis import Basis
from mlattice.solve.synthesis.residuals import Motions, Residuals
from mlattice.solve.synthesis.soft_modes import HEADROOM
from mlattice.solve.synthesis.substructure import bloch_factors

if TYPE_CHECKING:
    from mlattice.solve.bloch.large.synthesis import SynthesisSpectrum


NEAR = 0.02
"""On a path, a band within this share of the last one is judged too, since it may be that one."""

NEIGHBOURING = 4 * PATH_ERROR
"""A band this close to one that is finished, in ω², may turn out to be it, and is finished too."""


@dataclass
class WaveJudge:
    """Gives the residuals of every wave below the spectrum's level at the wavevectors q.

    An error in ω² is at most twice its residual's energy, so one in ω is at most that energy.
    """

    spectrum: "SynthesisSpectrum"
    """The last one that was judged."""
    q: Array
    tolerance: float
    damped_q: Array
    """Where the damped waves are judged too, if there are any."""
    finishing: Array | None = None
    """A mask (q, band) of what is to be right to FINISHED_ERROR."""
    whole_zone: bool = False
    """Whether q spans the zone, and so shows how high and how wide each band is."""
    bound: float = np.inf
    """The largest error that was last found."""

    def __call__(self, basis: Basis) -> tuple[Residuals, Array]:
        """The residuals, and the tolerance of each."""
        self.spectrum = self.spectrum.with_basis(basis, self.spectrum.level)
        modes = self._modes()
        groups, tolerances = self._undamped(modes), self._tolerances(modes)
        spectrum, aim = self.spectrum, self.tolerance if self.finishing is None else FINISHED_ERROR
        for point in () if spectrum.lattice.conservative else self.damped_q:
            roots, shapes = spectrum.damped_at(point)
            groups.append(
                spectrum.motions(bloch_factors(point), roots, shapes, spectrum.lattice.kinds)
            )
            tolerances.append(np.where(roots == 0, self.tolerance, aim))
        residuals, cells = Residuals(basis, groups), len(basis.lattice.pattern)
        return residuals, self._for_any_mix(
            residuals, [np.tile(each, cells) for each in tolerances]
        )

    def _modes(self) -> list[Eigenmodes]:
        """The modes at each wavevector, once the level is above the highest band and near it."""
        spectrum = self.spectrum
        modes = [spectrum.modes_below(point) for point in self.q]
        if not self.whole_zone and self.finishing is None:
            # The bands above those of a path were trained, and nothing is counted here.
            modes = [
                each.only(each.values <= (1 + NEAR) * each.values[: spectrum.count][-1])
                for each in modes
            ]
        top = max(float(found.values[: spectrum.count].max(initial=0)) for found in modes)
        level = max(HEADROOM * top, CLEAR_OF_ZERO * spectrum.zero)
        if top < spectrum.level and not (self.whole_zone and spectrum.level > HEADROOM * level):
            return modes
        self.spectrum = spectrum.with_basis(spectrum.basis, level)
        return self._modes()

    def _undamped(self, modes: list[Eigenmodes]) -> list[Motions]:
        """One group for each wavevector."""
        return [
            self.spectrum.motions(
                bloch_factors(q), 1j * np.sqrt(each.values), each.vectors, CONSERVATIVE
            )
            for q, each in zip(self.q, modes, strict=True)
        ]

    def _tolerances(self, modes: list[Eigenmodes]) -> list[Array]:
        """For each mode at each wavevector. A rigid one needs only to be zero."""
        tolerances = [np.full(len(found.values), self.tolerance) for found in modes]
        count = min(self.spectrum.count, *map(len, tolerances))
        bands = np.array([found.values[:count] for found in modes])
        widths = np.ptp(bands, axis=0) / (bands.max(axis=0) + TINY)
        for row, (found, each) in enumerate(zip(modes, tolerances, strict=True)):
            if self.whole_zone and self.tolerance <= PATH_ERROR:
                each[:count] = np.clip(FLAT_SHARE * widths, FLATTEST, self.tolerance)
            if self.finishing is not None:
                wanted = bands[row, self.finishing[row, :count], None]
                each[(np.abs(found.values - wanted) <= NEIGHBOURING * wanted).any(axis=0)] = (
                    FINISHED_ERROR
                )
            each[found.values == 0] = self.tolerance
        return tolerances

    def _for_any_mix(self, residuals: Residuals, tolerances: list[Array]) -> Array:
        """The tolerances, tightened so that they hold for any mix of a wavevector's modes too.

        The copies of a multiple mode may mix, and then have their errors together.
        """
        self.bound, start, tightened = 0.0, 0, np.concatenate(tolerances)
        for each in tolerances:
            for aim in np.unique(each):
                chosen = start + np.flatnonzero(each == aim)
                worst = residuals.worst_mix(chosen)
                tightened[chosen] *= max(residuals.errors[chosen].max(), TINY) / max(worst, TINY)
                self.bound = max(self.bound, worst)
            start += len(each)
        return tightened
