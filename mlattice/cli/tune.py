"""`mlattice tune`."""

from typing import Annotated

import typer

import mlattice
from mlattice.cli import options
from mlattice.cli.running import FAILED, Run


def tune(
    config: options.Config,
    *,
    gap: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="LO HI", help="The frequencies to stop, in the config's unit."),
    ] = None,
    seed: options.Seed = None,
    evaluations: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="The most designs to try. Default: 500 for each key, or 50 on a large cell.",
        ),
    ] = None,
    jobs: options.Jobs = None,
    out: options.Out = None,
    settings: options.Set = None,
    json: options.Json = False,
    no_plot: options.NoPlot = False,
    plot_format: options.PlotFormat = options.ImageKind.PNG,
    quiet: options.Quiet = False,
) -> None:
    """Find values that put a range of frequencies inside one band gap."""
    result = Run(config, out, settings, json, no_plot, plot_format, quiet)(
        lambda design: mlattice.tune(
            design, gap=options.numbers(gap), seed=seed, evaluations=evaluations, jobs=jobs
        )
    )
    if not result.met:
        raise typer.Exit(FAILED)
