"""`mlattice bands`."""

from typing import Annotated

import typer

import mlattice
from mlattice.cli import options
from mlattice.cli.running import Run


def bands(
    config: options.Config,
    *,
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="Q",
            help="Add exact values at this wavevector, such as 0.25 or 0.5,0. Repeatable.",
        ),
    ] = None,
    solver: options.SolverOption = None,
    span: options.Range = None,
    points: options.Points = None,
    path: Annotated[
        str | None,
        typer.Option(
            metavar="POINTS", help='Labels or wavevectors, with | for a break: "G X M | X G".'
        ),
    ] = None,
    connect: Annotated[
        bool, typer.Option("--connect", help="Follow branches through crossings.")
    ] = False,
    lowest: Annotated[
        int | None, typer.Option(metavar="N", help="Solve for the lowest N bands only.")
    ] = None,
    contour: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FREQUENCY", help="Trace this iso-frequency contour, in 2D. Repeatable."
        ),
    ] = None,
    out: options.Out = None,
    settings: options.Set = None,
    json: options.Json = False,
    no_plot: options.NoPlot = False,
    quiet: options.Quiet = False,
) -> None:
    """Bands and gaps of the infinite lattice."""
    Run(config, out, settings, json, no_plot, quiet)(
        lambda design: mlattice.bands(
            design,
            at=options.numbers(at),
            solver=options.word(solver),
            range=options.numbers(span),
            points=points,
            path=path,
            connect=connect or None,
            lowest=lowest,
            contours=options.numbers(contour),
        )
    )
