"""`mlattice init`."""

import os
import shutil
import sys
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from mlattice.batch.options import COMMAND_TABLES
from mlattice.cli.running import failing_plainly
from mlattice.errors import InputError, Problem


def init(
    name: Annotated[
        str | None,
        typer.Argument(metavar="NAME", help="An example. Leave it out to list them."),
    ] = None,
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="FILE", help="The config to write. Default: NAME.toml.", readable=False
        ),
    ] = None,
    *,
    out: Annotated[
        Path,
        typer.Option("--out", "-o", metavar="DIR", help="Folder for the config.", readable=False),
    ] = Path(),
) -> None:
    """Write a commented config to start from, or list the examples."""
    with failing_plainly():
        from mlattice.config.examples import descriptions, example
        from mlattice.formats.output import write_files
        from mlattice.report.console import printable

        if name is None:
            print(_listing(descriptions()))
            return
        source, data_files = example(name, COMMAND_TABLES)
        target = out / (file or source.name)
        target = target / source.name if os.path.isdir(target) else target  # noqa: PTH112
        sources = {**data_files, target.name: source}
        for path in (target.parent / written for written in sources):
            if os.path.lexists(path):
                fix = f"name a new file, as in `mlattice init {source.stem} my-design.toml`"
                if path != target:
                    fix = "choose another folder with --out"
                raise InputError(Problem("this file exists, and is kept", fix, file=str(path)))
        for written, original in sources.items():
            path = target.parent / written
            write_files(path.parent, {path.name: [original.read_bytes()]}, option="--out")
        print(printable(f"Wrote {target}. See it with: mlattice show {target}"))


def _listing(topics: dict[str, dict[str, str]]) -> str:
    """Descriptions are wrapped to a terminal. A pipe gets one line for each, for grep."""
    indent = 4 + max(len(name) for examples in topics.values() for name in examples)
    width = max(shutil.get_terminal_size().columns, 2 * indent) if sys.stdout.isatty() else 999
    lines = []
    for topic, examples in topics.items():
        lines.append(f"{topic}:")
        for name, description in examples.items():
            first = f"  {name}".ljust(indent)
            lines += textwrap.wrap(
                description, width, initial_indent=first, subsequent_indent=" " * indent
            )
        lines.append("")
    return "\n".join([*lines, "Write one with: mlattice init NAME"])
