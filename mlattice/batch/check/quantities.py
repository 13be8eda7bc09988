"""Running each analysis for a record. Curves are sampled at a few fixed frequencies."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from mlattice.analyses import registry
from mlattice.analyses.common.batch import MOST_FREQUENCIES
from mlattice.analyses.common.options import CurveTable
from mlattice.analyses.common.running import unmet_need
from mlattice.config.design import Design
from mlattice.numerics.dense_eigen import dof_omega2
from mlattice.report.serial import Summary, as_json

PROBE_SHARES = (0.137, 0.419, 0.731)
"""Of the spectrum's top. They are unlike the simple ratios at which poles and edges fall."""


def measure(
    design: Design, skip: Sequence[str], probes: Mapping[str, Sequence[float]]
) -> dict[str, Summary]:
    """The quantities of each analysis that applies to the design.

    `probes` are the frequencies at which a record has a curve. Without them, some are chosen.
    """
    analyses = [registry.analysis(name) for name in registry.batched_names() if name not in skip]
    analyses = [
        each
        for each in analyses
        if not unmet_need(design, each.name, each.needs) and each.regression.affordable(design)
    ]
    found: dict[str, Summary] = {}
    # Curves come last, because the others say where to sample them.
    for analysis in sorted(analyses, key=lambda each: each.regression.curve_options is not None):
        regression = analysis.regression
        options = regression.options(design)
        if regression.curve_options is not None:
            asked = design.options(analysis.name, CurveTable)[1].at[:MOST_FREQUENCIES]
            at = probes.get(analysis.name) or sorted({*asked, *_probes(design, found.values())})
            options = regression.curve_options(at)
        result = (regression.measure or analysis.run)(design, **options)
        found[analysis.name] = _defined(as_json(regression.quantities(result)))
    return {each.name: found[each.name] for each in analyses}


def _probes(design: Design, recorded: Collection[Summary]) -> list[float]:
    """A few frequencies across the first spectrum that is recorded, and one in its widest gap."""
    unit, blocks = design.frequency_unit, design.lattice.blocks
    spectrum: Summary = next(
        (each for each in recorded if each.get("frequencies")), {"frequencies": [0.0]}
    )
    top = unit.omega2(max(spectrum["frequencies"][:MOST_FREQUENCIES]))
    top = top or float(dof_omega2(blocks.stiffness_diagonal, blocks.mass_diagonal).max()) or 1.0
    probes = [unit.value(top * share**2) for share in PROBE_SHARES]
    if gaps := [(gap["lo"], gap["hi"]) for gap in spectrum.get("gaps", ())]:
        lo, hi = min(gaps, key=lambda ends: ends[0] / ends[1])
        probes.append(lo + PROBE_SHARES[1] * (hi - lo))
    return [float(f"{probe:.5g}") for probe in probes]


def _defined(value: Any) -> Any:
    """TOML has no null, so an undefined value is left out."""
    if isinstance(value, dict):
        return {name: _defined(item) for name, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_defined(item) for item in value if item is not None]
    return value
