"""`mlattice topology`."""

import mlattice
from mlattice.cli import options
from mlattice.cli.running import Run


def topology(
    config: options.Config,
    *,
    out: options.Out = None,
    settings: options.Set = None,
    json: options.Json = False,
    no_plot: options.NoPlot = False,
    quiet: options.Quiet = False,
) -> None:
    """Zak phase below each gap of a 1D lattice."""
    Run(config, out, settings, json, no_plot, quiet)(lambda design: mlattice.topology(design))
