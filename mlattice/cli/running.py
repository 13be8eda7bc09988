"""Running a command: loading its config, showing progress, writing, printing and failing."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import typer

from mlattice.cli.options import ImageKind
from mlattice.config.overrides import parse_setting
from mlattice.errors import InputError, SelfCheckError
from mlattice.progress import hinting, listening

if TYPE_CHECKING:
    from mlattice.config.design import Design, FirstCommand
    from mlattice.report.result import Result

FAILED, BAD_INPUT, SELF_CHECK, INTERRUPTED = 1, 2, 3, 130

Found = TypeVar("Found", bound="Result")

PATIENCE = 0.7
"""Seconds of work before a progress bar appears."""


@dataclass(frozen=True)
class Run:
    """The options that every command on one config has."""

    config: Path
    out: Path | None
    settings: list[str] | None
    json: bool
    no_plot: bool
    plot_format: str
    quiet: bool
    first: "FirstCommand | None" = None

    @property
    def folder(self) -> Path:
        return self.out or Path("outputs", self.config.stem)

    def __call__(self, analyse: Callable[["Design"], Found]) -> Found:
        with failing_plainly():
            with showing_progress(not self.quiet), hinting(None if self.quiet else _say_hint):
                result = analyse(self._design())
                written = result.write(
                    self.folder, plot=not self.no_plot, plot_format=self.plot_format
                )
            print_result(result, json=self.json, quiet=self.quiet)
            if not (self.json or self.quiet):
                print(f"\nWrote {_named(written)} in {self.folder}")
            drawn = (f"{more}.{kind}" for more in ("", "-*") for kind in ImageKind)
            own = (result.command + end for end in (*drawn, "-*.csv", "-*.gif", "-*.vtu"))
            found = {path for pattern in own for path in self.folder.glob(pattern)}
            if not self.quiet and (stale := sorted(found - set(written))):
                _say(f"note: not from this run: {_named(stale)}")
        return result

    def _design(self) -> "Design":
        from mlattice.batch.options import COMMAND_TABLES  # --help does not wait for NumPy
        from mlattice.config.design import read_design

        values = dict(map(parse_setting, self.settings or ()))
        return read_design(self.config, COMMAND_TABLES, values, self.first)


def _named(paths: list[Path]) -> str:
    """The files' names. A long series of VTK files is given by its count."""
    series = [path for path in paths if path.suffix == ".vtu"]
    if len(series) <= 2:
        return ", ".join(path.name for path in paths)
    stem = series[0].stem.rpartition("-")[0]
    names = (f"{len(series)} files {stem}-N.vtu" if p in series else p.name for p in paths)
    return ", ".join(dict.fromkeys(names))


def print_result(result: "Result", *, json: bool, quiet: bool) -> None:
    from mlattice.report.console import print_summary, printable  # --help does not wait for NumPy
    from mlattice.report.serial import json_text

    if json:
        sys.stdout.write(json_text(result.summary))
        for note in () if quiet else result.notes:
            print(f"note: {printable(note)}", file=sys.stderr)
    elif not quiet:
        print_summary(result.heading, result.listings(), result.notes, sys.stdout)


@contextmanager
def failing_plainly() -> Iterator[None]:
    """Turn each way of failing into a message and an exit status."""
    try:
        yield
    except InputError as error:
        for message in error.messages("error: "):
            _say(message)
        raise typer.Exit(BAD_INPUT) from None
    except MemoryError:
        _say("error: the job ran out of memory\n  fix: use fewer cells, points or DOFs")
        raise typer.Exit(BAD_INPUT) from None
    except SelfCheckError as error:
        _say(
            f"error: a numerical self-check failed: {error}\n"
            "  fix: nothing was written. Look for extreme ratios of stiffness or mass, or pick one "
            "--solver or --method; otherwise report the config as a bug"
        )
        raise typer.Exit(SELF_CHECK) from None
    except KeyboardInterrupt:
        _say("interrupted; earlier results are unchanged")
        raise typer.Exit(INTERRUPTED) from None


@contextmanager
def showing_progress(wanted: bool) -> Iterator[None]:
    """A bar on standard error for long work, if that is a terminal."""
    if not (wanted and sys.stderr.isatty()):
        yield
        return
    start, bars = time.monotonic(), list[Any]()
    with ExitStack() as stack:

        def update(task: str, done: int, total: int) -> None:
            if not bars and time.monotonic() - start > PATIENCE:
                from rich.console import Console
                from rich.progress import Progress

                bars.append(
                    stack.enter_context(Progress(console=Console(stderr=True), transient=True))
                )
                bars.append(bars[0].add_task(task))
            if bars:
                bars[0].update(bars[1], description=task, completed=done, total=total)

        stack.enter_context(listening(update))
        yield


def _say_hint(advice: str) -> None:
    _say(f"hint: {advice}")


def _say(message: str) -> None:
    """To standard error, with no control character of the user's in it."""
    print("".join(c if c.isprintable() or c == "\n" else " " for c in message), file=sys.stderr)
