"""`mlattice show`."""

import mlattice
from mlattice.cli import options
from mlattice.cli.running import Run


def show(
    config: options.Config,
    *,
    out: options.Out = None,
    settings: options.Set = None,
    json: options.Json = False,
    no_plot: options.NoPlot = False,
    quiet: options.Quiet = False,
) -> None:
    """Check a config, describe its model and draw it."""
    Run(config, out, settings, json, no_plot, quiet)(lambda design: mlattice.show(design))
