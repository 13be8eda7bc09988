"""What every command returns."""

import base64
import html
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from mlattice.errors import InputError, Problem
from mlattice.formats.output import write_files
from mlattice.report.console import Listing, plain_text
from mlattice.report.serial import Columns, Summary, as_json, csv_parts, json_text, listed_fields

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCREEN_DPI = 110

PLOT_FORMATS = ("png", "pdf", "svg")


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A command's findings. Each key of its summary is an attribute, typed and with NumPy arrays.

    A result can be pickled. `print` gives its summary, and a notebook shows its figure too.
    Tables and figures are computed when first asked for.

    >>> result = mlattice.bands(mlattice.load("configs/mass-in-mass.toml"))
    >>> result.gaps[0].lo == result.summary["gaps"][0]["lo"]
    True
    """

    command: ClassVar[str]
    notes: Sequence[str] = ()
    """What was assumed, left out or could not be proved."""

    @cached_property
    def summary(self) -> Summary:
        """What --json prints. An infinite or undefined value is None.

        >>> mlattice.show(mlattice.load("configs/kagome.toml")).summary["dimensions"]
        2
        """
        own = listed_fields(self)
        notes = own.pop("notes")
        return dict(as_json({"command": self.command, **self.identity(), **own, "notes": notes}))

    @cached_property
    def tables(self) -> dict[str, Columns]:
        """The columns of each CSV file, by the file's stem and the column's header.

        >>> mlattice.show(mlattice.load("configs/mass-in-mass.toml")).tables["show"]["name"]
        ['x', 'inner.x']
        """
        with self.guarded():
            return self.tabulate()

    def figure(self, name: str | None = None) -> "Figure":
        """A Matplotlib figure, by its file's stem. By default the main one.

        >>> result = mlattice.bands(mlattice.load("configs/honeycomb.toml"))
        >>> result.figure("bands-contours").axes[0].get_title()
        'Band 1'
        """
        from mlattice.report.figures.style import drawn  # Matplotlib takes 0.3 s to load

        names = self.figure_names()
        if (name or self.command) not in names:
            fix = f"use one of: {', '.join(names)}" if names else "use its tables"
            raise InputError(Problem(f"`{self.command}` has no figure {name or ''}".rstrip(), fix))
        with self.guarded():
            return drawn(partial(self.draw, name=name or self.command), self.identity()["title"])

    def write(
        self, out: str | os.PathLike[str], *, plot: bool = True, plot_format: str = "png"
    ) -> list[Path]:
        """Write the command's files into a folder, all of them or none, and return their paths.

        Figures are "png", "pdf" or "svg".

        >>> result = mlattice.show(mlattice.load("configs/mass-in-mass.toml"))
        >>> [path.name for path in result.write("outputs/example", plot=False)]
        ['show.csv', 'show.toml', 'show.json']
        """
        if plot_format not in PLOT_FORMATS:
            cause = f"plot_format cannot be {plot_format!r}"
            raise InputError(Problem(cause, f"use one of: {', '.join(PLOT_FORMATS)}"))
        contents: dict[str, Iterable[bytes]] = {
            f"{stem}.csv": csv_parts(columns) for stem, columns in self.tables.items()
        }
        contents |= {
            f"{stem}.{plot_format}": self._image(stem, plot_format)
            for stem in self.figure_names()
            if plot
        }
        contents |= self.other_files()
        contents |= {name: [data] for name, data in self.rerun_files().items()}
        # Last, so that a Makefile which waits for the summary finds everything else in place.
        contents[f"{self.command}.json"] = [json_text(self.summary).encode()]
        return write_files(Path(out), contents, self.inputs(), option="--out")

    def __str__(self) -> str:
        return plain_text(self.heading, self.listings(), self.notes)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        page = f"<pre>{html.escape(str(self))}</pre>"
        for name in self.figure_names()[:1]:
            data = base64.b64encode(next(self._image(name, "png", SCREEN_DPI))).decode()
            page += f'<img src="data:image/png;base64,{data}" alt="{name}">'
        return page

    def _image(self, name: str, plot_format: str, dpi: int | None = None) -> Iterator[bytes]:
        from mlattice.report.figures.style import image

        yield image(self.figure(name), plot_format, dpi)

    # What follows is for each kind of result to fill in, and is not public.

    @property
    def heading(self) -> str:
        return f"{self.identity()['title']}: {self.command}"

    def identity(self) -> Summary:
        """The keys that open the summary: `title` and `unit` at least."""
        raise NotImplementedError

    def listings(self) -> list[Listing]:
        """The summary as it reads on the console."""
        raise NotImplementedError

    def tabulate(self) -> dict[str, Columns]:
        """The CSV files, by stem."""
        return {}

    def figure_names(self) -> list[str]:
        """The stems of the figures' files: one, if the result can draw."""
        return [] if type(self).draw is Result.draw else [self.command]

    def draw(self, figure: "Figure", name: str) -> None:
        """Fill an empty figure. It gets its title and legend afterwards."""
        raise NotImplementedError

    def other_files(self) -> dict[str, Iterable[bytes]]:
        """Those that an option asked for, by name. Their parts are made as they are written."""
        return {}

    def rerun_files(self) -> dict[str, bytes]:
        """The files that give this result again, by name."""
        return {}

    def inputs(self) -> list[Path]:
        """The files that writing must not replace."""
        return []

    def guarded(self) -> AbstractContextManager[None]:
        """Around work that is done late, to report its failures as the command's own."""
        return nullcontext()
