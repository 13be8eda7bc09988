"""How the summaries of sweep, tune and check read on the console."""

from mlattice.report.console import MOST_ROWS, Listing, facts, shown
from mlattice.report.listings import Summary, unit_of

MOVE_HEADERS = ("quantity", "recorded", "now", "change", "allowed")


def sweep(summary: Summary) -> list[Listing]:
    extremes = summary["extremes"]
    unit = f" ({unit_of(extremes)})" if extremes["unit"] else ""
    counts = [f"{summary[status]:,} {status}" for status in ("ok", "invalid", "failed")]
    listings = [
        facts(
            ("Analysis", summary["analysis"]),
            ("Designs", f"{summary['designs']:,}: {', '.join(counts)}"),
        ),
        Listing(
            "Swept",
            ("key", "values", "first", "last"),
            [list(axis.values()) for axis in summary["over"]],
        ),
        facts(
            *(
                (name, f"{shown(end['value'])} at {_settings(end['values'])}")
                for name in ("least", "greatest")
                if (end := extremes[name])
            ),
            title=f"{extremes['column']}{unit}",
        ),
    ]
    reasons = [
        (row["status"], f"{_settings(row['values'])}: {row['reason']}")
        for row in summary["reasons"]
    ]
    some = len(reasons) < summary["invalid"] + summary["failed"]
    title = f"{'Some of the designs' if some else 'Designs'} without results"
    return [*listings, facts(*reasons, title=title)]


def tune(summary: Summary) -> list[Listing]:
    unit, before, target = unit_of(summary), summary["before"], summary["target"]
    verdict = "met" if summary["met"] else "not met; this is the nearest design found"
    keys = [
        (key, bounds["lo"], bounds["hi"], before["values"][key], summary["values"][key])
        for key, bounds in summary["bounds"].items()
    ]
    gaps = [
        (name, *((part["gap"] or {}).get(side) for side in ("lo", "hi")), part["margin"])
        for name, part in (("before", before), ("after", summary))
    ]
    tried = f"{summary['evaluations']:,}, of which {summary['invalid']:,} invalid"
    return [
        facts(
            (f"Target ({unit})", f"{shown(target['lo'])} to {shown(target['hi'])}: {verdict}"),
            ("Designs tried", tried),
        ),
        Listing("Values", ("key", "lowest", "highest", "before", "after"), keys),
        Listing(f"Nearest gap ({unit})", ("design", "from", "to", "margin"), gaps),
    ]


def check(summary: Summary) -> list[Listing]:
    configs = summary["configs"]
    rows = [(entry["config"], entry["status"], outcome(entry)) for entry in configs]
    # In blocks, because a long listing is cut short and every config must show.
    listings = [
        Listing("", ("config", "status", ""), rows[start : start + MOST_ROWS])
        for start in range(0, len(rows), MOST_ROWS)
    ]
    listings += [moves(entry) for entry in configs if entry["differences"]]
    counts = [f"{count} {status}" for status, count in summary["counts"].items() if count]
    limits = {(e["tolerance"], e["wave_tolerance"]) for e in configs if e["tolerance"]}
    stated = [f"{relative:g} relative, {waves:g} rad or Np" for relative, waves in sorted(limits)]
    return [*listings, facts(("Configs", counts), ("Tolerances", "; ".join(stated) or None))]


def outcome(entry: Summary) -> str:
    """One checked config, in a few words."""
    if entry["status"] == "missing":
        return "no record: run `mlattice check --update` to make one"
    if entry["errors"]:
        return "see its error"
    if entry["differences"]:
        return "differs in " + ", ".join(dict.fromkeys(d["analysis"] for d in entry["differences"]))
    return ", ".join(entry["analyses"])


def moves(entry: Summary) -> Listing:
    """What moved in one config. What appeared or vanished comes first."""
    rows: list[tuple[object, ...]] = [
        (
            f"{move['analysis']} {move['quantity']}".strip(),
            move["recorded"],
            move["now"],
            move["kind"] if move["change"] is None else f"{move['change']:.2g}",
            None if move["allowed"] is None else f"{move['allowed']:g}",
        )
        for move in sorted(entry["differences"], key=lambda move: move["kind"] == "moved")
    ]
    if len(rows) > MOST_ROWS:
        rows[MOST_ROWS - 1 :] = [(f"and {len(rows) - MOST_ROWS + 1} more in --json", *[""] * 4)]
    return Listing(f"What moved in {entry['config']} ({unit_of(entry)})", MOVE_HEADERS, rows)


def _settings(values: Summary) -> str:
    return ", ".join(f"{key} = {shown(value)}" for key, value in values.items())
