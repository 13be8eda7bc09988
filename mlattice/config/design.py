"""A design: one config, checked and compiled, ready for any analysis."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from numpy.typing import ArrayLike

from mlattice.config.compile import Compiled, compile_config
from mlattice.config.demand import SIZES_MESH, demand_in
from mlattice.config.expressions import defined_as
from mlattice.config.files import Files, HeldFile, named_files
from mlattice.config.overrides import locate, with_value
from mlattice.config.piece import open_key
from mlattice.config.problems import Key, Problems, brief, fault
from mlattice.config.python_values import as_toml
from mlattice.config.saving import config_text, held_files, on_disk, texts_in
from mlattice.config.schema.values import CommandTables, Table
from mlattice.config.source import MOST_BYTES, ConfigText
from mlattice.config.validate import validate
from mlattice.errors import InputError, Problem
from mlattice.formats.output import write_files
from mlattice.formats.text import describe_size, file_error
from mlattice.model.lattice import Lattice
from mlattice.model.piece import Piece
from mlattice.model.resolution import Demand
from mlattice.numerics.arrays import Sparse
from mlattice.units import UNITS, Unit

Options = TypeVar("Options", bound=Table)

FirstCommand: TypeAlias = tuple[str, Mapping[str, object]]
"""The command that will run first, and its options. A mesh is then made for it at once."""

RESOLVED_MARK = "# Written by mlattice"

UNTITLED = "design"

_WORD = re.compile(r"[^\W\d][\w\u0300-\u036f\u20d0-\u20e1]*")
"""A name, with its accents."""


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """What `load` returns and every analysis takes. It never changes, and can be pickled.

    `path`, `title`, `unit`, `parameters`, `set`, `save` and `matrices` are public.

    >>> design = mlattice.load("configs/mass-in-mass.toml")
    >>> design.title, design.unit, design.parameters
    ('Mass-in-mass chain', 'rad/s', {'m': 0.5, 'k': 0.25})
    """

    source: ConfigText | None
    """None if it came from a mapping."""
    data: Mapping[str, Any]
    files: Files
    tables: CommandTables
    overridden: tuple[Key, ...]
    compiled: Compiled

    @property
    def path(self) -> Path | None:
        """Of the config, if it came from a file."""
        return self.source.path if self.source else None

    @property
    def title(self) -> str:
        """The config's title, or else its file's stem."""
        return self.compiled.heading.title or (self.path.stem if self.path else UNTITLED)

    @property
    def unit(self) -> str:
        """Of every frequency, in and out."""
        return self.compiled.heading.unit

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each of [parameters]."""
        return dict(self.compiled.parameters)

    def set(self, values: Mapping[str, object]) -> "Design":
        """A new design with other values, by parameter names or dotted keys, as with --set.

        A value of None removes its key.

        >>> design = mlattice.load("configs/mass-in-mass.toml")
        >>> mlattice.show(design.set({"m": 2, "cell.outer.mass": 3})).total_mass
        5.0
        """
        return _design(self.source, self.data, self.files, self.tables, self.overridden, values)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write a config that reruns, and return its path. Large arrays go into files beside it.

        Files that the design already names stay where they are, and must not have changed.

        >>> design = mlattice.load("configs/mass-in-mass.toml").set({"m": 2})
        >>> mlattice.load(design.save("outputs/example/heavy.toml")).parameters["m"]
        2.0
        """
        path = Path(path)
        self._require_unchanged_files()
        contents = self._written(path.name, "", Path(os.path.realpath(path.parent)))
        if len(contents[path.name]) > MOST_BYTES:
            cause = f"the config would pass the limit of {describe_size(MOST_BYTES)}"
            raise file_error(
                path, cause, "give large matrices as arrays, and long lists of factors as files"
            )
        write_files(
            path.parent, {name: [data] for name, data in contents.items()}, self._data_files()
        )
        return path

    def matrices(self, q: ArrayLike | None = None) -> tuple[Sparse, Sparse]:
        """K and M as SciPy CSR arrays: of one period at the wavevector q, or of the finite piece.

        q is in reciprocal vectors, and gives Σ_r A_r e^{2πi q·r}. Rows run cell by cell, through
        the DOFs in the order of `show`, less the fixed ones. K has its odd part, but no damping
        and no gyroscopic term.

        >>> cell = {"type": "mass-in-mass", "outer": {"mass": 3}}
        >>> design = mlattice.load({"cell": cell, "chain": {"spring": {"k": 1}}})
        >>> K, M = design.matrices(q=0.5)
        >>> float(K[0, 0].real), float(M[0, 0].real)
        (4.0, 3.0)
        """
        from mlattice.config.sparse_matrices import bloch_matrices, piece_matrices  # loads SciPy

        with self.blamed():
            if q is not None:
                return bloch_matrices(self.along_ribbon().lattice, q)
            if self.lattice.dimensions and self.compiled.piece is None:
                fix = "give a wavevector q, or add [finite] with cells = ..."
                state = "is a ribbon" if self.compiled.ribbon else "is missing"
                raise fault(("finite",), f"{state}, so there is no piece to assemble", fix)
            if self.piece.open:
                cause = 'is "open", and an endless piece has no finite K and M'
                fix = 'give a wavevector q, or make the side "fixed" or "free"'
                raise fault(open_key(self.piece, self.data["finite"]), cause, fix)
            return piece_matrices(self.piece)

    def __repr__(self) -> str:
        return f"<Design {self.title!r}" + (f" from {str(self.path)!r}>" if self.path else ">")

    # What follows is for the analyses, and is not public.

    @property
    def lattice(self) -> Lattice:
        return self.compiled.built.lattice

    @cached_property
    def piece(self) -> Piece:
        """The [finite] piece or, without one, a single cell that is cut free."""
        axes = self.lattice.dimensions
        return self.compiled.piece or Piece(self.lattice, (1,) * axes, ((0.0, 0.0),) * axes)

    def along_ribbon(self) -> "Design":
        """The design whose lattice is this one's ribbon or slab, if it has one."""
        if self.compiled.ribbon is None:
            return self
        built = replace(self.compiled.built, lattice=self.compiled.ribbon.lattice, numbering=None)
        return replace(self, compiled=replace(self.compiled, built=built))

    @property
    def frequency_unit(self) -> Unit:
        return UNITS[self.unit]

    def options(self, name: str, shape: type[Options], **given: object) -> tuple["Design", Options]:
        """A command's table, with the options that are not None put into it and into the design.

        `shape` is the table's class, or one that it extends. A mesh is made anew if they need it.
        """
        held: dict[str, HeldFile] = {}
        data = _with_options(self.data, name, given, held)
        keys = [(name, option) for option, value in given.items() if value is not None]
        overridden = (*self.overridden, *keys)
        design = replace(self, data=data, overridden=overridden, files=self.files.holding(held))
        problems = Problems()
        table = validate(
            self.tables[name], data.get(name, {}), (name,), self.compiled.parameters, problems
        )
        if problems:
            raise _placed(problems, self.source, overridden)
        assert isinstance(table, shape)
        if self.lattice.meshed and (name != SIZES_MESH or data is not self.data):
            design = design.meshed_for(demand_in(data, self.tables, name))
        return design, table

    def meshed_for(self, demand: Demand) -> "Design":
        """The same design, with its solid or its beams split finely enough for the demand."""
        if demand == self.compiled.demand:
            return self
        problems = Problems()
        compiled = compile_config(self.data, self.files, self.tables, problems, demand)
        if compiled is None:
            raise _placed(problems, self.source, self.overridden)
        return replace(self, compiled=compiled)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give an InputError from the block this config's file and lines."""
        try:
            with self.files.named(named_files(self.data, self.tables)):
                yield
        except InputError as error:
            raise _placed(error.problems, self.source, self.overridden) from None

    def unused_parameters(self) -> list[str]:
        """The parameters that no expression names, so that setting them changes nothing."""
        if not self.compiled.parameters:
            return []
        texts = texts_in({key: value for key, value in self.data.items() if key != "title"})
        words = (word for text in texts for word in _WORD.findall(text))
        used = {defined_as(word, self.compiled.parameters) for word in words}
        return [name for name in self.compiled.parameters if name not in used]

    def inputs(self) -> list[Path]:
        """The files that results must not overwrite. A resolved config may replace itself."""
        if self.source is None or self.source.text.startswith(RESOLVED_MARK):
            return self._data_files()
        return [self.source.path, *self._data_files()]

    def resolved(self, name: str) -> dict[str, bytes]:
        """The files of a config with every setting and option in it, which runs from any folder."""
        return self._written(
            name, f"{RESOLVED_MARK}: this config reruns to the same result.\n", None
        )

    def fingerprint(self) -> str:
        """A hash of the config's values and its data files. Comments do not count."""
        text = json.dumps(self.data, sort_keys=True, default=str) + self.files.digest()
        return hashlib.sha256(text.encode()).hexdigest()

    def _require_unchanged_files(self) -> None:
        """A config that names a file which has since changed would be another design."""
        if not self._data_files():
            return
        now = _design(None, self.data, self.files.unread(), self.tables, (), {}).files
        for written in now.changed_from(self.files):
            fix = "load the design again, or give the data as an array, which is saved with it"
            raise file_error(now.path(written), "the file has changed since it was read", fix)

    def _data_files(self) -> list[Path]:
        return list(on_disk(self.data, self.files, self.tables).values())

    def _written(self, name: str, heading: str, folder: Path | None) -> dict[str, bytes]:
        """The held files and then the config, by name."""
        data = {"title": self.title, **self.data}
        text = heading + config_text(data, on_disk(data, self.files, self.tables), folder)
        return held_files(data, self.files) | {name: text.encode(errors="replace")}


def _with_options(
    data: Mapping[str, Any], name: str, given: Mapping[str, object], held: dict[str, HeldFile]
) -> Mapping[str, Any]:
    """With those of a command's options that are not None in its table."""
    for option, value in given.items():
        if value is not None:
            data = with_value(data, (name, option), as_toml(value, (name, option), held))
    return data


def read_design(
    config: str | os.PathLike[str] | Mapping[str, Any],
    tables: CommandTables,
    values: Mapping[str, object],
    first: FirstCommand | None = None,
) -> Design:
    """From a TOML file or a mapping, with other `values`. An InputError has every problem found."""
    if isinstance(config, str | os.PathLike):
        source = ConfigText.read(Path(config))
        return _design(source, source.parse(), Files(source.path.parent), tables, (), values, first)
    if not isinstance(config, Mapping):
        raise InputError(Problem(f"a config cannot be {brief(config)}", "give a path or a mapping"))
    held: dict[str, HeldFile] = {}
    try:
        data = as_toml(config, (), held)
    except RecursionError:
        raise InputError(
            Problem("the mapping holds itself", "give plain tables and lists")
        ) from None
    return _design(None, data, Files(Path.cwd()).holding(held), tables, (), values, first)


def _design(
    source: ConfigText | None,
    data: Mapping[str, Any],
    files: Files,
    tables: CommandTables,
    overridden: tuple[Key, ...],
    values: Mapping[str, object],
    first: FirstCommand | None = None,
) -> Design:
    if not isinstance(values, Mapping) or not all(isinstance(name, str) for name in values):
        cause = f"the values to set cannot be {brief(values)}"
        raise InputError(Problem(cause, 'give a mapping from names, such as {"beta": 0.7}'))
    problems, held = Problems(), dict[str, HeldFile]()
    for name, value in values.items():
        with problems.gather():
            key = locate(data, name, tables)
            plain = None if value is None else as_toml(value, key, held)
            data, overridden = with_value(data, key, plain), (*overridden, key)
    files = files.holding(held)
    command, given = first or (SIZES_MESH, {})
    demand = demand_in(_with_options(data, command, given, {}), tables, command)
    compiled = compile_config(data, files, tables, problems, demand)
    if compiled is None or problems:
        raise _placed(problems, source, overridden)
    return Design(source, data, files, tables, overridden, compiled)


def _placed(
    problems: Iterable[Problem], source: ConfigText | None, overridden: tuple[Key, ...]
) -> InputError:
    """The problems with the config's file and lines, in their order."""

    def place(problem: Problem) -> Problem:
        if problem.file is not None or source is None:
            return problem
        if any(problem.key[: len(key)] == key for key in overridden):
            cause = f"{problem.cause} (as set for this run)"
            return replace(problem, file=str(source.path), cause=cause)
        return replace(problem, file=str(source.path), line=source.line_of(problem.key))

    return InputError(sorted(map(place, problems), key=lambda problem: problem.line or 0))
