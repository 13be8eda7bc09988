"""The `mlattice` command."""

import io
import os
import signal
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from mlattice.analyses import registry
from mlattice.cli.analysis import command_of
from mlattice.cli.check import check
from mlattice.cli.fit import fit
from mlattice.cli.init import init
from mlattice.cli.schema import schema
from mlattice.cli.sweep import sweep
from mlattice.cli.tune import tune
from mlattice.version import __version__

app = typer.Typer(
    name="mlattice",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="rich" if sys.stdout and sys.stdout.isatty() else None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_PANELS: dict[str, tuple[Callable[..., None], ...]] = {
    "Configs": (init, schema),
    "Analyses": tuple(command_of(registry.analysis(name)) for name in registry.NAMES),
    "Batches": (sweep, tune, fit, check),
}

for panel, commands in _PANELS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mlattice {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Effective mass, bands, gaps, defect modes and transmission of mechanical lattices."""


def main() -> None:
    # Idle BLAS threads spin by default, which starves the other jobs of a `make -j`.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "10")
    for stream in (sys.stdout, sys.stderr):
        # A console that lacks ω or a title's letters shows a stand-in, and does not crash.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # `make` and job schedulers stop a run with SIGTERM. It then cleans up as for Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    app(prog_name="mlattice")
