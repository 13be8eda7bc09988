"""Which column of a recording is a curve's coherence."""

import re
from collections.abc import Sequence

from mlattice.formats.measured.curves import Header
from mlattice.formats.measured.recording import Channel

_COHERENCE = re.compile(r"(?<![a-z])([ck]oh\w*|msc|(gamma|γ)[\s_^]*(2|²|sq\w*))(?![a-z])", re.I)


def is_coherence(column: Channel) -> bool:
    return bool(_COHERENCE.search(column.header))


def coherences_of(output: Channel, columns: Sequence[Channel]) -> list[Channel]:
    """The candidates: those of the same points in a universal file, or else of the same name."""
    found = [column for column in columns if is_coherence(column)]
    if output.points is not None:
        return [column for column in found if column.points == output.points]
    words = set(Header.read(output.header).curve.split())
    names = [set(Header.read(_COHERENCE.sub(" ", c.header)).curve.split()) for c in found]
    return [c for c, name in zip(found, names, strict=True) if name and name <= words] or found
