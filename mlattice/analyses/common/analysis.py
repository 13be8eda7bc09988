"""How an analysis declares itself. Nothing here loads NumPy, so that --help starts at once."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from mlattice.config.schema.values import Table

if TYPE_CHECKING:
    from mlattice.analyses.common.batch import Headlines, Regression


@dataclass(frozen=True)
class Flag:
    """A flag of the command. It sets one option, in place of the config's value."""

    name: str
    """As typed. `--lowest` sets the option `lowest`, and `--no-refine` sets `refine` to false."""
    help: str
    takes: Any = bool
    """bool for a switch; int, float, str or Path; list[str] to repeat; tuple[str, str] for two."""
    metavar: str | None = None
    choices: tuple[str, ...] = ()
    option: str = ""
    """If it is not the flag's own name."""
    separator: str = ""
    """Splits one word into a list."""


@dataclass(frozen=True)
class Needs:
    """What an analysis asks of a design. Any other is refused with the reason, and not checked."""

    periodic: bool = False
    no_odd: bool = False
    """No odd springs, so that the undamped frequencies are real and can be counted."""
    piece: bool = False
    """A [finite] table, if the cell repeats."""
    stable_piece: bool = False
    """It solves the piece, or one cell cut free if there is no [finite]. `piece` implies it."""
    most_dimensions: int = 3
    closed: bool = False
    """No open side, so that the piece has natural modes."""
    outgoing_waves: bool = False
    """No odd springs in a piece with open sides, so that a wave goes the way of its power."""
    regular: bool = True
    """No motion with neither mass nor stiffness, not even in a lone export such as a lumped
    beam."""


@dataclass(frozen=True)
class Analysis:
    """The `ANALYSIS` of a folder, whose other modules are loaded on use.

    Its `run.py` has the function of the same name, and its `batch.py` HEADLINES and REGRESSION.
    """

    name: str
    help: str
    options: type[Table]
    """The config's table of this name."""
    flags: tuple[Flag, ...] = ()
    needs: Needs = Needs()
    batched: bool = True
    """Whether it has a `batch.py`."""
    one_thread: bool = False
    """Whether its matrices are so small that BLAS's threads only get in each other's way."""

    @property
    def run(self) -> Callable[..., Any]:
        """The library function: a design and options in, a result out."""
        function: Callable[..., Any] = self._member("run", self.name)
        return function

    @property
    def headlines(self) -> "Headlines":
        """What `sweep` keeps of a result."""
        headlines: Headlines = self._member("batch", "HEADLINES")
        return headlines

    @property
    def regression(self) -> "Regression":
        """What `check` records of a result."""
        regression: Regression = self._member("batch", "REGRESSION")
        return regression

    def _member(self, module: str, name: str) -> Any:
        return getattr(import_module(f"mlattice.analyses.{self.name}.{module}"), name)
