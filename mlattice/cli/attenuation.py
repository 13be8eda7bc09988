"""`mlattice attenuation`."""

from typing import Annotated

import typer

import mlattice
from mlattice.cli import options
from mlattice.cli.running import Run


def attenuation(
    config: options.Config,
    *,
    at: options.At = None,
    span: options.Range = None,
    points: options.Points = None,
    direction: Annotated[
        str | None,
        typer.Option(
            metavar="I,J", help="In 2D and 3D: the sum of reciprocal vectors to go along."
        ),
    ] = None,
    out: options.Out = None,
    settings: options.Set = None,
    json: options.Json = False,
    no_plot: options.NoPlot = False,
    quiet: options.Quiet = False,
) -> None:
    """Phase and decay of waves, from period to period."""
    Run(config, out, settings, json, no_plot, quiet)(
        lambda design: mlattice.attenuation(
            design,
            at=options.numbers(at),
            range=options.numbers(span),
            points=points,
            direction=options.numbers(direction.split(",") if direction else None),
        )
    )
