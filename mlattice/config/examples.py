"""The shipped example configs, and the naming of the records beside configs."""

import tomllib
from pathlib import Path

from mlattice.config.files import named_files
from mlattice.config.problems import brief, suggest
from mlattice.config.schema.values import CommandTables
from mlattice.errors import InputError, Problem

RECORD_SUFFIX = ".expected.toml"


def configs_in(folder: Path) -> list[Path]:
    """A folder's configs by name, without records, hidden files or a project's own settings."""
    return sorted(
        path
        for path in folder.iterdir()
        if path.suffix.lower() == ".toml"
        and not path.name.endswith(RECORD_SUFFIX)
        and not path.name.startswith(".")
        and path.name != "pyproject.toml"
    )


def descriptions() -> dict[str, str]:
    """Each example's name, and the comment on its first line."""
    return {
        path.stem: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        for path in configs_in(_folder())
    }


def example(name: str, tables: CommandTables) -> tuple[Path, dict[str, Path]]:
    """An example's config, and the data files that it names."""
    known = {path.stem: path for path in configs_in(_folder())}
    path = known.get(name.lower().removesuffix(".toml"))
    if path is None:
        fix = f"{suggest(name, known)} (`mlattice init` lists them all)"
        raise InputError(Problem(f"there is no example named {brief(name)}", fix))
    data = tomllib.loads(path.read_text(encoding="utf-8"))
    return path, {written: path.parent / written for _, written in named_files(data, tables)}


def _folder() -> Path:
    """A wheel has the examples inside the package, and a checkout has them beside it."""
    package = Path(__file__).resolve().parents[1]
    return package / "examples" if (package / "examples").is_dir() else package.parent / "configs"
