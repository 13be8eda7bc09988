"""The `mlattice` command."""

import io
import os
import signal
import sys
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from mlattice.analyses import registry
from mlattice.analyses.common.analysis import Analysis
from mlattice.cli.analysis import command_of
from mlattice.cli.check import check
from mlattice.cli.fit import fit
from mlattice.cli.init import init
from mlattice.cli.schema import schema
from mlattice.cli.sweep import sweep
from mlattice.cli.tune import tune
from mlattice.version import __version__

START, LATTICE, PIECE = "Start here", "The infinite lattice", "A finite piece"


def _topic(analysis: Analysis) -> str:
    if analysis.needs.piece or analysis.needs.stable_piece:
        return PIECE
    return LATTICE if analysis.batched else START


def _analyses(topic: str) -> list[Callable[..., None]]:
    every = map(registry.analysis, registry.NAMES)
    return [command_of(analysis) for analysis in every if _topic(analysis) == topic]


_PANELS: dict[str, Sequence[Callable[..., None]]] = {
    START: [init, *_analyses(START), schema],
    LATTICE: _analyses(LATTICE),
    PIECE: _analyses(PIECE),
    "Studies and checks": (sweep, tune, fit, check),
}


def _with_bare_switches(parameters: list[Any]) -> list[Any]:
    """In a terminal, Typer's help would put <bool> after a switch, which takes no value."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))


class _ByTopic(TyperGroup):
    """Plain help, as a pipe gets it, has the panels too, and cuts no description short."""

    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for panel, commands in _PANELS.items():
            with formatter.section(panel):
                formatter.write_dl([(c.__name__.ljust(width), c.__doc__ or "") for c in commands])


app = typer.Typer(
    name="mlattice",
    cls=_ByTopic,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="rich" if sys.stdout and sys.stdout.isatty() else None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for panel, commands in _PANELS.items():
    for command in commands:
        app.command(cls=_Command, rich_help_panel=panel)(command)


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
