"""The CSV tables of `bands`."""

from typing import Any

import numpy as np

from mlattice.analyses.bands.colouring import share_columns
from mlattice.analyses.bands.views import BandViews
from mlattice.model.network import AXES
from mlattice.numerics.arrays import Array
from mlattice.report.serial import Columns
from mlattice.solve.bloch import folding
from mlattice.solve.bloch.complex_waves import ComplexWaves
from mlattice.solve.bloch.contours import contour
from mlattice.solve.bloch.waves import Waves
from mlattice.solve.bloch.zone import reciprocal_vectors


def band_tables(views: BandViews) -> dict[str, Columns]:
    lattice, tables = views.spectrum.lattice, dict[str, Columns]()
    if not lattice.lossless:
        tables["bands"] = _complex_table(views)
    if views.bulk is not None:
        tables["bands-bulk"] = views.bulk.table(_wavevectors(views, views.samples.q), views.unit)
    if lattice.odd:
        return tables
    tables["bands" if lattice.lossless else "bands-undamped"] = _path_table(views)
    centres, states = views.density.per_bin()
    tables["bands-dos"] = {
        views.unit.header(): centres,
        f"density (modes/period per {views.unit.name})": states,
    }
    if lattice.dimensions == 2:
        grid, values = views.zone
        q = grid.reshape(-1, 2) - np.round(grid.reshape(-1, 2))
        bands = views.unit.from_omega2(values).reshape(len(q), -1).T
        tables["bands-zone"] = _wavevectors(views, q) | {
            views.unit.header(f"band_{n}"): band for n, band in enumerate(bands, 1)
        }
    if views.table.contours:
        lines = [
            contour(views.spectrum, *views.zone, views.unit.omega2(f)) for f in views.table.contours
        ]
        tables["bands-contours"] = {
            views.unit.header(): np.repeat(views.table.contours, [len(c.q) for c in lines]),
            "band": np.concatenate([line.bands for line in lines]) + 1,
            **_wavevectors(views, np.vstack([line.q for line in lines])),
        }
    return tables


def _wavevectors(views: BandViews, q: Array) -> dict[str, Any]:
    physical = q @ reciprocal_vectors(views.spectrum.lattice.vectors)
    if q.shape[1] == 1:
        size = 2 * np.pi / np.linalg.norm(views.spectrum.lattice.vectors)
        return {"q (2pi/period)": q[:, 0], "k (rad/length)": q[:, 0] * size}
    columns = {f"q{axis} (reciprocal vectors)": part for axis, part in enumerate(q.T, start=1)}
    return columns | {f"k{AXES[axis]} (rad/length)": part for axis, part in enumerate(physical.T)}


def _rows(views: BandViews, omega2: Array) -> dict[str, Any]:
    """The first columns of a table with one row for each point and band."""
    count, samples = omega2.shape[1], views.samples
    columns = _wavevectors(views, np.repeat(samples.q, count, axis=0))
    if samples.q.shape[1] > 1:
        columns["distance (rad/length)"] = np.repeat(samples.distance, count)
        columns["label"] = np.repeat(np.array(samples.labels, dtype=object), count)
    columns["band"] = np.tile(np.arange(1, count + 1), len(omega2))
    return columns | {views.unit.header(): views.unit.from_omega2(omega2).ravel()}


def _path_table(views: BandViews) -> Columns:
    waves, samples = views.waves, views.samples
    columns = _rows(views, waves.omega2)
    along = np.einsum("mba,ma->mb", waves.velocity, samples.heading)
    columns["group_velocity (length/time)"] = along.ravel()
    for axis in range(waves.velocity.shape[2] if samples.q.shape[1] > 1 else 0):
        columns[f"velocity_{AXES[axis]} (length/time)"] = waves.velocity[..., axis].ravel()
    columns["inner_share"], columns["twist_share"] = (
        waves.inner_share.ravel(),
        waves.twist_share.ravel(),
    )
    flat = views.spectrum.on_flat_band(waves.omega2).astype(int)
    columns["flat"] = flat.ravel()
    if views.single is not None:
        even = folding.is_symmetric(views.single, samples.q[:, 0], views.spectrum.count)
        columns["symmetry"] = np.where(even, 1, -1).ravel()
    elif samples.q.shape[1] == 1:
        columns["symmetry"] = np.zeros(flat.size, dtype=int)
    if views.branches is not None:
        columns["branch"] = views.branches.ravel() + 1
    return columns | _shares(waves)


def _shares(waves: Waves | ComplexWaves) -> dict[str, Array]:
    return {header: values.ravel() for header, values in share_columns(waves).items()}


def _complex_table(views: BandViews) -> Columns:
    found = views.complex
    return _rows(views, found.omega2) | {
        "damping_ratio": found.damping_ratio.ravel(),
        views.unit.header("damped_frequency"): views.unit.from_omega2(found.roots.imag**2).ravel(),
        "growth_rate (1/time)": found.roots.real.ravel(),
        "unstable": found.growing.astype(int).ravel(),
        **_shares(views.complex_waves),
    }
