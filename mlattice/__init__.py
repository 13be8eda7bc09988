"""Effective mass, bands, gaps, defect modes and transmission of mechanical lattices.

`load` reads a config into a `Design`. Each analysis takes one and returns a `Result` with the
summary, tables and figure of the command of the same name. Only the names in `__all__` are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mlattice.errors import InputError, SelfCheckError
from mlattice.version import __version__

if TYPE_CHECKING:
    from mlattice.analyses.arrays import band_frequencies, effective_mass
    from mlattice.analyses.attenuation import attenuation
    from mlattice.analyses.bands import bands
    from mlattice.analyses.defects import defects
    from mlattice.analyses.meff import meff
    from mlattice.analyses.modes import modes
    from mlattice.analyses.response import response
    from mlattice.analyses.show import show
    from mlattice.analyses.topology import topology
    from mlattice.batch.check.run import check
    from mlattice.batch.sweep.run import sweep
    from mlattice.batch.tune import tune
    from mlattice.config.design import Design, load
    from mlattice.report.result import Result

__all__ = [
    "Design",
    "InputError",
    "Result",
    "SelfCheckError",
    "__version__",
    "attenuation",
    "band_frequencies",
    "bands",
    "check",
    "defects",
    "effective_mass",
    "load",
    "meff",
    "modes",
    "response",
    "show",
    "sweep",
    "topology",
    "tune",
]

_HOMES = {
    "Design": "config.design",
    "load": "config.design",
    "Result": "report.result",
    "band_frequencies": "analyses.arrays",
    "effective_mass": "analyses.arrays",
    "sweep": "batch.sweep.run",
    "tune": "batch.tune",
    "check": "batch.check.run",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # Loaded on first use, so that `mlattice --help` does not wait for NumPy.
        if name not in __all__:
            raise AttributeError(f"module 'mlattice' has no attribute {name!r}")
        return getattr(import_module(f"mlattice.{_HOMES.get(name, f'analyses.{name}')}"), name)


def __dir__() -> list[str]:
    return list(__all__)
