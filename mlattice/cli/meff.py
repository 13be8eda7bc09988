"""`mlattice meff`."""

from enum import StrEnum
from typing import Annotated

import typer

import mlattice
from mlattice.cli import options
from mlattice.cli.running import Run


class Method(StrEnum):
    ALL = "all"
    MOMENTUM = "momentum"
    ACTION = "action"
    CONDENSATION = "condensation"


def meff(
    config: options.Config,
    *,
    at: options.At = None,
    span: options.Range = None,
    points: options.Points = None,
    method: Annotated[
        Method | None,
        typer.Option(case_sensitive=False, help="Default: all, compared with one another."),
    ] = None,
    out: options.Out = None,
    settings: options.Set = None,
    json: options.Json = False,
    no_plot: options.NoPlot = False,
    quiet: options.Quiet = False,
) -> None:
    """Effective mass and force of one cell: poles, hidden modes and negative mass."""
    Run(config, out, settings, json, no_plot, quiet)(
        lambda design: mlattice.meff(
            design,
            at=options.numbers(at),
            range=options.numbers(span),
            points=points,
            method=options.word(method),
        )
    )
