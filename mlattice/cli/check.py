"""`mlattice check`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import mlattice
from mlattice.cli import options
from mlattice.cli.running import (
    BAD_INPUT,
    FAILED,
    SELF_CHECK,
    failing_plainly,
    print_result,
    showing_progress,
)
from mlattice.config.overrides import parse_setting
from mlattice.errors import MOST_PROBLEMS
from mlattice.threads import prefer_one_thread

_EXIT_STATUSES = {"invalid": BAD_INPUT, "unsound": SELF_CHECK, "failed": FAILED, "missing": FAILED}


def check(
    configs: Annotated[
        list[Path],
        typer.Argument(metavar="CONFIG", help="Configs, or folders of them.", readable=False),
    ],
    *,
    update: Annotated[
        bool, typer.Option("--update", help="Record the results in STEM.expected.toml.")
    ] = False,
    tolerance: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Relative, on frequencies and masses. Default: 1e-7."),
    ] = None,
    wave_tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="SIZE", help="In radians and nepers. Default: 100 times the tolerance."
        ),
    ] = None,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.", readable=False)
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            "-o",
            metavar="DIR",
            help="Write check.csv and .json here.",
            rich_help_panel=options.IN_AND_OUT,
            readable=False,
        ),
    ] = None,
    settings: options.Set = None,
    json: options.Json = False,
    # Taken so that a script can give every command the same options.
    no_plot: Annotated[bool, typer.Option("--no-plot", hidden=True)] = False,
    quiet: options.Quiet = False,
) -> None:
    """Compare every analysis's results with those recorded beside each config."""
    prefer_one_thread()
    with failing_plainly():
        from mlattice.report.console import printable

        with showing_progress(not quiet):
            result = mlattice.check(
                configs,
                update=update,
                tolerance=tolerance,
                wave_tolerance=wave_tolerance,
                set=dict(map(parse_setting, settings or ())),
                junit=junit,
            )
        if out is not None:
            result.write(out)
        print_result(result, json=json, quiet=quiet)
        for entry in result.configs:
            for error in entry.errors[:MOST_PROBLEMS]:
                print(*map(printable, f"error: {error}".split("\n")), sep="\n", file=sys.stderr)
    for status, exit_status in _EXIT_STATUSES.items():
        if result.counts[status]:
            raise typer.Exit(exit_status)
