"""The analyses. The command, the library, the schema, `sweep` and `check` learn of them here."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mlattice.analyses.common.analysis import Analysis

NAMES = (
    "show",
    "meff",
    "moduli",
    "bands",
    "defects",
    "modes",
    "attenuation",
    "response",
    "pulse",
    "topology",
)
"""Each is a folder beside this file."""


def analysis(name: str) -> "Analysis":
    found: Analysis = import_module(f"mlattice.analyses.{name}").ANALYSIS
    return found


def batched_names() -> tuple[str, ...]:
    """The analyses that `sweep` and `check` can run."""
    return tuple(name for name in NAMES if analysis(name).batched)
