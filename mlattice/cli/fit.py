"""`mlattice fit`."""

from pathlib import Path
from typing import Annotated

import typer

import mlattice
from mlattice.analyses.common.options import FLOOR
from mlattice.cli import options
from mlattice.cli.running import Run


def fit(
    config: options.Config,
    *,
    data: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="A measured curve: a table or UFF. Repeatable.", readable=False
        ),
    ] = None,
    floor: Annotated[
        str | None,
        typer.Option(metavar="DB", help=FLOOR.help),
    ] = None,
    range: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="LO HI", help="The frequencies to fit, in the config's unit."),
    ] = None,
    seed: options.Seed = None,
    evaluations: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Designs in the global search. Default: 200 for each key, or 50 on a large cell.",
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
    """Find the values that best match measured curves, with their standard errors."""
    Run(config, out, settings, json, no_plot, plot_format, quiet)(
        lambda design: mlattice.fit(
            design,
            data=data or None,
            floor=None if floor is None else options.numbers([floor])[0],
            range=options.numbers(range),
            seed=seed,
            evaluations=evaluations,
            jobs=jobs,
        )
    )
