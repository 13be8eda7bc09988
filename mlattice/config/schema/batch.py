"""[sweep], [tune] and [check]."""

from typing import Any

from mlattice.config.schema.values import Span, Table


class SweepTable(Table):
    command: str = "bands"
    over: dict[str, Any]


class TuneTable(Table):
    gap: Span
    vary: dict[str, Any]


class CheckTable(Table):
    pass
