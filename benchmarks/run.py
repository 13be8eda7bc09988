"""Measure each piece of work beside its peer, and print a Markdown table.

`python benchmarks/run.py [NAME...]` runs the named rows, or `all`, or by default all but the long
ones. The exit status is 1 if a row's two answers differ. A missed target is printed, and fails
nothing: timings are too noisy for that.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import chern
import coated
import frequencies
import gap_modes
import large_cells
import natural_modes
import numerics
import pulses
import reading
import ribbons
import start_up
import sweep_speed
import wavevectors


@dataclass(frozen=True)
class Row:
    name: str
    measure: Callable[[], dict]
    speed_up: float
    """The least ratio of the peer's time to ours. Below 1, we may be that much slower."""
    agreement: float = 1e-10
    most_mb: float = float("inf")
    long: bool = False
    """Whether it runs only by name, which keeps the default under ten minutes."""


ROWS = [
    Row("mesh", large_cells.path, 25, agreement=1e-4, most_mb=2048),
    Row("mesh", large_cells.whole_command, 10, agreement=1e-8, most_mb=2048),
    Row("mesh", large_cells.finer_mesh, 1 / 5, agreement=1e-4),
    Row("solid", partial(large_cells.path, 18, 3, (90,)), 8, agreement=1e-4, long=True),
    *(Row("coated", partial(coated.coated_cylinder, n), 10, agreement=1e-4) for n in (6, 12)),
    Row("ribbon", ribbons.frequencies, 3),
    Row("ribbon-command", ribbons.whole_command, 3, long=True),
    Row("period", large_cells.small_period, 1, agreement=1e-4),
    Row("tensor", large_cells.mass_tensor, 50, agreement=1e-6),
    Row("gap-modes", gap_modes.against_eigsh, 30),
    Row("billion", gap_modes.billion_cells, 1 / 2, most_mb=300),
    Row("disorder", gap_modes.disorder, 5),
    Row("modes", natural_modes.against_eigsh, 1 / 2, agreement=1e-6),
    *(
        Row("phonopy", partial(wavevectors.against_phonopy, dofs, centred=centred), 1.5, long=True)
        for dofs in (6, 24)
        for centred in (True, False)
    ),
    Row("meff", frequencies.effective_mass, 30, agreement=1e-7, long=True),
    Row("chern", chern.against_pythtb, 1.5),
    Row("response", frequencies.response, 10, agreement=1e-7),
    Row("pulse", pulses.against_solve_ivp, 3, agreement=1e-4),
    Row("reading", reading.against_mmread, 1 / 3, agreement=0),
    Row("start-up", start_up.start_up, 1 / 2.5),
    Row("sweep", sweep_speed.measure, 50, long=True),
    *(
        Row("numerics", measure, 1.1)
        for measure in (
            numerics.small_eigenvalues,
            numerics.banded_solve,
            large_cells.schur_complement,
            numerics.band_extremes,
            numerics.without_scipy_roots,
        )
    ),
]


def duration(seconds):
    return f"{float(f'{seconds:.3g}'):,g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def main(names):
    names = [row.name for row in ROWS] if names == ["all"] else names
    if unknown := set(names) - {row.name for row in ROWS}:
        sys.exit(f"no such row: {', '.join(unknown)}; use {sorted({row.name for row in ROWS})}")
    print("| work | time | peer | peer's time | ratio | target | peak MB | difference |")
    print("|---" * 8 + "|")
    agreed = True
    for row in (row for row in ROWS if row.name in names or not (names or row.long)):
        found = row.measure()
        ratio = found["peer_seconds"] / found["seconds"]
        met = ratio >= row.speed_up and found["peak_mb"] <= found.get("most_mb", row.most_mb)
        same = found["difference"] <= row.agreement
        agreed &= same
        faster = row.speed_up > 1
        cells = [
            found["work"],
            duration(found["seconds"]),
            found["peer"],
            duration(found["peer_seconds"]),
            f"{ratio:.3g}× faster" if faster else f"{1 / ratio:.2f}× the time",
            f"{row.speed_up:g}×" if faster else f"at most {1 / row.speed_up:g}×",
            f"{found['peak_mb']:.0f}",
            f"{found['difference']:.0e}" + ("" if same else ", TOO LARGE"),
        ]
        cells[5] += ", met" if met else ", MISSED"
        print(f"| {' | '.join(cells)} |", flush=True)
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
