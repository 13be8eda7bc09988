"""`mlattice sweep`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

import mlattice
from mlattice.cli import options
from mlattice.cli.running import BAD_INPUT, SELF_CHECK, Run

if TYPE_CHECKING:
    from mlattice.batch.sweep.result import Sweep
    from mlattice.config.design import Design


def sweep(
    config: options.Config,
    *,
    jobs: options.Jobs = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on this Dask cluster: tcp://HOST:PORT."),
    ] = None,
    out: options.Out = None,
    settings: options.Set = None,
    json: options.Json = False,
    no_plot: options.NoPlot = False,
    plot_format: options.PlotFormat = options.ImageKind.PNG,
    quiet: options.Quiet = False,
) -> None:
    """One analysis of every combination of some values. A stopped sweep goes on where it was."""
    run = Run(config, out, settings, json, no_plot, plot_format, quiet)

    def analyse(design: "Design") -> "Sweep":
        result = mlattice.sweep(design, jobs=jobs, scheduler=scheduler, journal=run.folder)
        if result.reused and not quiet:
            print(f"note: designs kept from an earlier run: {result.reused:,}", file=sys.stderr)
        return result

    result = run(analyse)
    if result.invalid == result.designs:
        print(
            "error: every design is invalid\n  fix: see the reasons in sweep.csv", file=sys.stderr
        )
        raise typer.Exit(BAD_INPUT)
    if failed := result.failed:
        print(
            f"error: {failed:,} of the designs failed, and the other rows are written\n"
            "  fix: see the reasons in sweep.csv; running the sweep again retries just those",
            file=sys.stderr,
        )
        raise typer.Exit(SELF_CHECK)
