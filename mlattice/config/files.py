"""The data files that a config names. Each is read once, and then travels with the design."""

import copy
import hashlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from mlattice.config.problems import Key, fault
from mlattice.config.schema.document import CELLS
from mlattice.config.schema.values import CommandTables
from mlattice.errors import InputError
from mlattice.formats.text import NO_SUCH_FILE
from mlattice.numerics.arrays import Array
from mlattice.numerics.matrices import triplets

if TYPE_CHECKING:
    from mlattice.formats.matrices import MatrixFile
    from mlattice.formats.measured.recording import Recording
    from mlattice.formats.mesh_files import MeshFile
    from mlattice.formats.positions.places import Places
    from mlattice.formats.tables import NumberTable


class HeldFile(NamedTuple):
    """A file that exists in memory alone."""

    label: str
    """What messages call it."""
    data: bytes


class Files:
    """It holds contents and not handles, so a worker on another machine needs no files."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._absolute = folder.absolute()
        self.held: dict[str, HeldFile] = {}
        self._matrices: dict[tuple[Any, ...], MatrixFile] = {}
        self._places: dict[str, Places] = {}
        self._meshes: dict[str, MeshFile] = {}
        self._tables: dict[str, NumberTable] = {}
        self._recordings: dict[str, Recording] = {}

    def holding(self, more: Mapping[str, HeldFile]) -> "Files":
        """With more files in memory. They go into a copy, so that other designs do not grow."""
        if not more:
            return self
        files = copy.copy(self)
        files.held, files._matrices = {**self.held, **more}, dict(self._matrices)
        files._places = dict(self._places)
        return files

    def path(self, written: str) -> Path:
        """Where a path in the config points. Windows' backslashes work everywhere."""
        return self._folder / written.replace("\\", "/")

    def absolute(self, written: str) -> Path:
        return self._absolute / written.replace("\\", "/")

    @contextmanager
    def named(self, paths: Iterable[tuple[Key, str]]) -> Iterator[None]:
        """If the block misses the file of one of these keys, the fault is the key's."""
        try:
            yield
        except InputError as error:
            for key, written in paths:
                missed = (str(self.path(written)), NO_SUCH_FILE)
                if all((problem.file, problem.cause) == missed for problem in error.problems):
                    fix = "check the path"
                    if not Path(written).is_absolute():
                        fix += f", which starts from {self._absolute}"
                    raise fault(key, f'is "{written}", but {NO_SUCH_FILE}', fix) from None
            raise

    def matrix(
        self, written: str, name: str | None, max_size: int, mirror: bool, skew: bool
    ) -> "MatrixFile":
        # The key is in the fingerprints of stored sweeps, whose form must stay.
        key = (written, name, mirror, *(["skew"] if skew else []))
        if key not in self._matrices:
            from mlattice.formats.matrices import read_matrix  # most configs name no file

            label, data = self.held.get(written) or (self.path(written), None)
            self._matrices[key] = read_matrix(
                Path(label), name=name, max_size=max_size, mirror=mirror, skew=skew, data=data
            )
        return self._matrices[key]

    def places(self, written: str) -> "Places":
        if written not in self._places:
            from mlattice.formats.positions import read_places

            label, data = self.held.get(written) or (self.path(written), None)
            self._places[written] = read_places(Path(label), data=data)
        return self._places[written]

    def mesh(self, written: str) -> "MeshFile":
        if written not in self._meshes:
            from mlattice.formats.mesh_files import read_mesh_file

            self._meshes[written] = read_mesh_file(self.path(written))
        return self._meshes[written]

    def table(self, written: str) -> "NumberTable":
        if written not in self._tables:
            from mlattice.formats.tables import read_table

            self._tables[written] = read_table(self.path(written))
        return self._tables[written]

    def recording(self, written: str) -> "Recording":
        if written not in self._recordings:
            from mlattice.formats.measured import read_recording

            self._recordings[written] = read_recording(self.path(written))
        return self._recordings[written]

    def unread(self) -> "Files":
        """The same files, to be read anew."""
        return Files(self._absolute).holding(self.held)

    def changed_from(self, earlier: "Files") -> list[str]:
        """The files that both have read, with other contents."""
        before = dict(earlier._hashes())
        return [key[0] for key, now in self._hashes() if before.get(key, now) != now]

    def digest(self) -> str:
        """A hash of everything read so far."""
        return _hash(sorted(map(repr, self._hashes())))

    def _hashes(self) -> Iterator[tuple[tuple[Any, ...], str]]:
        """Of each thing read, under a key that starts with its file as written."""
        for key, matrix in self._matrices.items():
            facts = matrix.labels, matrix.digits, matrix.values.shape
            yield key, _hash(facts, *triplets(matrix.values))
        for written, places in self._places.items():
            columns = places.coordinates, places.nodes, places.directions
            known = places.axes, [column is None for column in columns]
            yield (written, "places"), _hash(known, *(c for c in columns if c is not None))
        for written, mesh in self._meshes.items():
            known_by = [(block.type, list(block.regions)) for block in mesh.blocks]
            parts = (a for block in mesh.blocks for a in (block.nodes, *block.regions.values()))
            yield (written, "mesh"), _hash(known_by, mesh.points, *parts)
        for written, table in self._tables.items():
            yield (written, "table"), _hash(table.headers, table.values)
        for written, recording in self._recordings.items():
            headers = recording.preamble, [(c.number, c.header) for c in recording.columns]
            yield (written, "recording"), _hash(headers, *(c.values for c in recording.columns))


def _hash(facts: object, *arrays: Array) -> str:
    return hashlib.sha256(repr(facts).encode() + b"".join(a.tobytes() for a in arrays)).hexdigest()


def kind_of(data: Mapping[str, Any]) -> str:
    """Of the cell of a valid config."""
    return str(data["cell"]["type"]).strip().lower()


def named_files(data: Mapping[str, Any], tables: CommandTables) -> Iterator[tuple[Key, str]]:
    """The key and text of every path in a valid config."""
    for table, shape in {"cell": CELLS[kind_of(data)], **tables}.items():
        for name in shape.data_files:
            value = data.get(table, {}).get(name)
            yield from _paths(value, (table, name))
    for index, defect in enumerate(data.get("defect", [])):
        for name, value in defect.items():
            if isinstance(value, dict) and "file" in value:
                yield ("defect", index, name, "file"), value["file"]


def _paths(value: object, key: Key) -> Iterator[tuple[Key, str]]:
    """A path, a table with a `file`, or a list of them. A matrix's list of rows has none."""
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, dict) and "file" in value:
        yield (*key, "file"), value["file"]
    elif isinstance(value, list) and key[0] != "cell":
        for index, item in enumerate(value):
            yield from _paths(item, (*key, index))
