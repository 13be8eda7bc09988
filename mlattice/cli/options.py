"""The arguments and flags that every command on a config has."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

IN_AND_OUT = "Input and output"


class ImageKind(StrEnum):
    PNG = "png"
    PDF = "pdf"
    SVG = "svg"


Config = Annotated[
    Path,
    typer.Argument(
        metavar="CONFIG", help="The lattice, as a TOML file.", show_default=False, readable=False
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out",
        "-o",
        metavar="DIR",
        help="Folder for the results. Default: outputs/CONFIG's stem.",
        rich_help_panel=IN_AND_OUT,
        readable=False,
    ),
]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a parameter or a dotted key. Repeatable.",
        rich_help_panel=IN_AND_OUT,
    ),
]
Json = Annotated[
    bool, typer.Option("--json", help="Print the summary as JSON.", rich_help_panel=IN_AND_OUT)
]
NoPlot = Annotated[
    bool, typer.Option("--no-plot", help="Draw no figure.", rich_help_panel=IN_AND_OUT)
]
PlotFormat = Annotated[
    ImageKind,
    typer.Option(
        "--plot-format", help="Of the figures.", case_sensitive=False, rich_help_panel=IN_AND_OUT
    ),
]
Quiet = Annotated[
    bool,
    typer.Option("--quiet", "-q", help="Print no summary or progress.", rich_help_panel=IN_AND_OUT),
]
Jobs = Annotated[
    int | None,
    typer.Option("--jobs", "-j", metavar="N", help="Processes to use. Default: every core."),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Of the search. Default: 0.")]


def numbers(texts: list[str] | tuple[str, ...] | None) -> Any:
    """Plain numbers as numbers. The rest stay text, for the config's checks to read or refuse."""

    def read(text: str) -> float | str:
        try:
            return float(text)
        except ValueError:
            return text

    return [read(text) for text in texts] if texts else None
