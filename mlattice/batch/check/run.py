"""`check`: every config against its record, and one report on them all."""

import math
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mlattice.analyses import registry
from mlattice.analyses.common.notes import undamped_note
from mlattice.batch.check.compare import Difference, Tolerances, differences
from mlattice.batch.check.junit import junit_xml
from mlattice.batch.check.quantities import measure
from mlattice.batch.check.record import (
    FIRST_ANALYSES,
    NewerRecord,
    Record,
    read_record,
    record_path,
    write_record,
)
from mlattice.batch.check.result import CHECK_STATUSES, GOOD, Check, CheckedConfig
from mlattice.batch.options import COMMAND_TABLES, CheckTable
from mlattice.config.design import Design, read_design
from mlattice.config.examples import RECORD_SUFFIX, configs_in
from mlattice.errors import InputError, Problem, SelfCheckError
from mlattice.formats.output import write_files
from mlattice.progress import listening, tracked

Checkable = Design | str | os.PathLike[str]


WAVE_FACTOR = 100
"""Phases and levels add up a change over many cells, so by default they get this much more room."""

SAME = Tolerances(1e-9, 1e-7)
"""Within this, an update leaves a record alone, so that round-off makes no diff."""


def check(
    configs: Checkable | Iterable[Checkable],
    *,
    update: bool = False,
    tolerance: float | None = None,
    wave_tolerance: float | None = None,
    set: Mapping[str, object] | None = None,
    junit: str | os.PathLike[str] | None = None,
) -> Check:
    """Compare configs, or folders of them, with their records. With `update`, record them.

    The result's `passed` is the verdict. A bad config is reported there, and raises nothing.
    Tolerances left as None come from each config's [check]. `junit` is an XML file to write.

    >>> mlattice.check("configs/mass-in-mass.toml").passed
    True
    >>> mlattice.check("configs/mass-in-mass.toml", set={"m": 0.51}).configs[0].status
    'failed'
    """
    given = {"tolerance": tolerance, "wave_tolerance": wave_tolerance}
    for name, value in given.items():
        if value is not None and not 0 < value < math.inf:
            cause = f"--{name.replace('_', '-')} cannot be {value}"
            raise InputError(Problem(cause, "give a positive number, such as 1e-6"))
    if isinstance(configs, Mapping):
        cause = "a mapping has no record beside it to compare with"
        raise InputError(Problem(cause, "load it, save it with design.save, and check that file"))
    chosen = _expanded([configs] if isinstance(configs, Design | str | os.PathLike) else configs)
    if update and (set or any(isinstance(each, Design) and each.overridden for each in chosen)):
        cause = "a record is of a config as saved, so --update takes no --set"
        raise InputError(Problem(cause, "put the values in the config, and record that"))
    entries = [_checked(each, update, given, set or {}) for each in tracked("configs", chosen)]
    statuses = [entry.status for entry in entries]
    result = Check(
        passed=all(status in GOOD for status in statuses),
        counts={status: statuses.count(status) for status in CHECK_STATUSES},
        configs=entries,
        notes=[f"{entry.config}: {note}" for entry in entries for note in entry.notes],
    )
    if junit is not None:
        write_files(Path(junit).parent, {Path(junit).name: [junit_xml(result)]}, result.inputs())
    return result


def _expanded(configs: Iterable[Checkable]) -> list[Design | Path]:
    """Each config once. Records are passed over, so that a shell's *.toml works."""
    found: dict[object, Design | Path] = {}
    for config in configs:
        if isinstance(config, Design):
            found[config] = config
            continue
        paths = [Path(config)]
        # A path that cannot be listed is tried as a config, which says what is wrong with it.
        with suppress(OSError):
            paths = configs_in(paths[0])
        if not paths:
            fix = "name a folder that holds .toml configs; its subfolders are not searched"
            raise InputError(Problem("this folder has no configs", fix, file=str(config)))
        for path in paths:
            if not path.name.endswith(RECORD_SUFFIX):
                found.setdefault((os.path.realpath(path.parent), path.name), path)
    if not found:
        raise InputError(Problem("there is no config to check", "name configs, not their records"))
    return list(found.values())


def _checked(
    config: Design | Path,
    update: bool,
    given: Mapping[str, float | None],
    settings: Mapping[str, object],
) -> CheckedConfig:
    path = config.path if isinstance(config, Design) else config
    if path is None:
        cause = "a design that came from a mapping has no file for its record to lie beside"
        raise InputError(Problem(cause, "check the path that design.save returns"))
    entry = CheckedConfig(path.as_posix(), title=path.stem)
    try:
        design = (
            config.set(settings)
            if isinstance(config, Design)
            else read_design(config, COMMAND_TABLES, settings)
        )
        entry.title, entry.unit = design.title, design.unit
        with listening(None):
            _compare(
                entry,
                design,
                record_path(path),
                design.options("check", CheckTable, **given)[1],
                update,
            )
    except InputError as error:
        entry.status, entry.errors = "invalid", [str(problem) for problem in error.problems]
    except MemoryError:
        problem = Problem("an analysis ran out of memory", "leave it out, with skip in [check]")
        entry.status, entry.errors = "invalid", [str(replace(problem, file=entry.config))]
    except SelfCheckError as error:
        cause = f"a numerical self-check failed: {error}"
        fix = "look for extreme ratios of stiffness or mass, and otherwise report a bug"
        entry.status, entry.errors = "unsound", [str(Problem(cause, fix, file=entry.config))]
    return entry


def _compare(
    entry: CheckedConfig, design: Design, path: Path, table: CheckTable, update: bool
) -> None:
    recorded = None
    try:
        recorded = read_record(path) if os.path.lexists(path) else None
    except InputError as error:
        if not update or isinstance(error, NewerRecord):
            raise
    if recorded is None and not update:
        entry.status = "missing"
        return
    probes = recorded.in_unit(design.unit).probes() if recorded and not update else {}
    analyses = measure(design, table.skip, probes)
    what = "the recorded gaps, poles, negative-mass ranges, modes and Zak phases"
    entry.notes = undamped_note(design.lattice, what)
    now, entry.analyses = Record(design.unit, analyses), list(analyses)
    limits = Tolerances(table.tolerance, table.wave_tolerance or WAVE_FACTOR * table.tolerance)
    if recorded is None or update:
        same = Tolerances(min(limits.relative, SAME.relative), min(limits.waves, SAME.waves))
        kept = recorded and recorded.unit == now.unit and not differences(recorded, now, same)
        if not kept:
            write_record(path, now)
        entry.status = "unchanged" if kept else "recorded"
        return
    if recorded.unit != now.unit:
        entry.notes.append(f"The record is in {recorded.unit}, and was converted to {now.unit}.")
    moved = [move for move in differences(recorded, now, limits) if move.analysis not in table.skip]
    for move in [move for move in moved if _came_later(move, design)]:
        moved.remove(move)
        entry.notes.append(
            f"The record has no {move.quantity or move.analysis} to compare; --update adds it."
        )
    entry.tolerance, entry.wave_tolerance = limits.relative, limits.waves
    entry.status, entry.differences = "failed" if moved else "passed", moved


def _came_later(move: Difference, design: Design) -> bool:
    """Whether it is an analysis or a quantity that the record's writer may not have known."""
    if move.kind != "appeared":
        return False
    regression = registry.analysis(move.analysis).regression
    if not move.quantity:
        return move.analysis not in FIRST_ANALYSES or regression.came_later(design)
    return move.quantity in regression.later
