"""`mlattice modes`."""

from typing import Annotated

import typer

import mlattice
from mlattice.cli import options
from mlattice.cli.running import Run


def modes(
    config: options.Config,
    *,
    lowest: Annotated[
        int | None, typer.Option(metavar="N", help="Find the lowest N modes only.")
    ] = None,
    span: options.Range = None,
    out: options.Out = None,
    settings: options.Set = None,
    json: options.Json = False,
    no_plot: options.NoPlot = False,
    quiet: options.Quiet = False,
) -> None:
    """Natural frequencies and shapes of a finite piece or a lone cell."""
    Run(config, out, settings, json, no_plot, quiet)(
        lambda design: mlattice.modes(design, lowest=lowest, range=options.numbers(span))
    )
