"""Effective mass, bands, gaps, defect modes and transmission of mechanical lattices.

`load` or `Network` makes a `Design`. Each analysis takes one and returns a `Result` with the
summary, tables and figure of the command of the same name. Only the names in `__all__` are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mlattice.analyses import registry
from mlattice.errors import InputError as InputError
from mlattice.errors import SelfCheckError as SelfCheckError
from mlattice.version import __version__ as __version__

if TYPE_CHECKING:
    # For editors alone. An analysis works without a line here, but is then untyped.
    from mlattice.analyses.attenuation.run import attenuation as attenuation
    from mlattice.analyses.bands.run import bands as bands
    from mlattice.analyses.defects.run import defects as defects
    from mlattice.analyses.meff.run import meff as meff
    from mlattice.analyses.modes.run import modes as modes
    from mlattice.analyses.moduli.run import moduli as moduli
    from mlattice.analyses.pulse.run import pulse as pulse
    from mlattice.analyses.response.run import response as response
    from mlattice.analyses.show.run import show as show
    from mlattice.analyses.topology.run import topology as topology
    from mlattice.batch.check.run import check as check
    from mlattice.batch.fit.run import fit as fit
    from mlattice.batch.sweep.run import sweep as sweep
    from mlattice.batch.tune.run import tune as tune
    from mlattice.config.design import Design as Design
    from mlattice.library.arrays import band_frequencies as band_frequencies
    from mlattice.library.arrays import effective_mass as effective_mass
    from mlattice.library.load import load as load
    from mlattice.library.network import Network as Network
    from mlattice.report.result import Result as Result

_HOMES = {
    "load": "library.load",
    "Network": "library.network",
    "Design": "config.design",
    "Result": "report.result",
    "band_frequencies": "library.arrays",
    "effective_mass": "library.arrays",
    **{name: f"analyses.{name}.run" for name in registry.NAMES},
    **{name: f"batch.{name}.run" for name in ("sweep", "tune", "fit", "check")},
}

if not TYPE_CHECKING:
    __all__ = ["InputError", "SelfCheckError", "__version__", *_HOMES]

    def __getattr__(name: str) -> Any:
        # Loaded on first use, so that `mlattice --help` does not wait for NumPy.
        if name not in _HOMES:
            raise AttributeError(f"module 'mlattice' has no attribute {name!r}")
        from mlattice.library.guard import requiring_design

        found = getattr(import_module(f"mlattice.{_HOMES[name]}"), name)
        return globals().setdefault(name, requiring_design(found))

    def __dir__() -> list[str]:
        return sorted(__all__)
