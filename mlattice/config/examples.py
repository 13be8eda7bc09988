"""The shipped example configs, and the naming of the records beside configs."""

import tomllib
from pathlib import Path

from mlattice.config.files import named_files
from mlattice.config.problems import brief, suggest
from mlattice.config.schema.values import CommandTables
from mlattice.errors import InputError, Problem

RECORD_SUFFIX = ".expected.toml"

TOPICS = {
    "Starting points": "mass-in-mass chain-si diatomic-chain square-point-defect coated-cylinder",
    "Chains": "damped-chain inerter-chain roton-chain interface inertial-amplification "
    "double-negative",
    "Lattices in 2D and 3D": "honeycomb kagome square-anisotropic cubic-resonant",
    "Beams, solids and meshes": "beam-resonators hexagonal-beams re-entrant-beams pillar-plate "
    "beam-period",
    "Edges and topology": "valley-wall gyroscopic-honeycomb topological-kagome",
    "Active matter": "odd-chain odd-elasticity skin-effect",
    "Experiments": "rainbow-trap defect-scattering fit-chain",
    "Sweeps and inverse design": "sweep-beta sweep-two-parameters tolerance tune-gap",
    "The paper": "chiral-cell cavities swimmer two-micro-masses three-micro-masses "
    "chain-beta-0.7 chain-beta-1.0 chain-beta-1.3 defect-boundary defect-bond defect-micro-mass",
}
"""The examples' names, in the order of their listing."""

OTHERS = "Others"
"""The topic of any config that has been put beside them."""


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


def descriptions() -> dict[str, dict[str, str]]:
    """By topic: each example's name, and the comment on its first line."""
    left = {
        path.stem: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        for path in configs_in(_folder())
    }
    topics = {
        topic: {name: left.pop(name) for name in names.split() if name in left}
        for topic, names in TOPICS.items()
    }
    return {topic: found for topic, found in (topics | {OTHERS: left}).items() if found}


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
