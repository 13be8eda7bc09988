"""The DMIG cards of a Nastran deck, put together as Nastran's own reader does.

Includes are followed, replicated cards are written out, and continuations find their parents by
their marks. Other cards are passed over. A line that could hold lost entries is refused.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path

from mlattice.errors import InputError
from mlattice.formats.data_file import EXPORT_AGAIN, DataFile
from mlattice.formats.delimited.bulk import stretches
from mlattice.formats.matrices.dmig_columns import BEFORE_CARD, Listing, read_columns

ALIGN = "keep fields 8 characters wide (16 after DMIG*), or separate them with commas"

MOST_INCLUDE_DEPTH = 10
"""As in Nastran."""

MOST_REPLICAS = 1_000_000

_LONGEST_PATH = 4096
"""As on Linux. It ends the search for a quote that is never closed."""

_BYTES_PER_LINE = 1100
"""A line that is read on its own is held as a dozen objects, and so is its entry."""

_LINES_PER_CHECK = 2**14
"""Memory is checked this often, since to ask for it takes longer than to read a line."""

INCLUDE = re.compile(r"^[ \t]*INCLUDE(?=[ \t,'\"])[ \t,]*", re.IGNORECASE | re.MULTILINE)

_NAME = re.compile(r"[A-Z][A-Z0-9]{0,7}\*?")
_STATEMENT = re.compile(r"\s*(BEGIN\b|ENDDATA|CEND|ECHOO|END(MODULE|SUPER))")
_NAMED_CARDS = re.compile(
    r"PARAM|MDLPRM|DTI|DMI.*|DEQATN|DTABLE|A?E[A-Z]+|MON[A-Z0-9]+|USET1?|EIG."
)
"""Cards whose second field may be a word. On any other it is a number."""

_LIKE_ENTRIES = re.compile(r"GRID\w?|P[A-Z]{3,}\d?|TEMP\w*|DEFORM|Q[A-Z]{3}\w*|MAT[A-Z]*\d*|EIG.+")
"""Cards that may open with two whole numbers and a real one, as an entry of a DMIG column does."""

_ENTRY = re.compile(r"\d+,\d?,[+-]?\d*\.\S*,")
_REPEAT = re.compile(r"=\(?(\d{1,9})\)?")
_INCREMENT = re.compile(r"\*\(?([^()]+)\)?")


@dataclass(frozen=True)
class Line:
    """One line of the deck, split into its fields."""

    source: DataFile
    number: int
    text: str
    key: str
    """The first field: a card's name, or a continuation mark."""
    fields: list[str]
    """The data fields, in groups of four."""
    mark: str = ""
    """The last field, which names the line that continues this one."""
    run: "Run | None" = None
    """The column cards that this line opens and stands for, if they were read in bulk."""

    def error(self, cause: str, fix: str) -> InputError:
        return self.source.error(cause, fix, self.number)

    @property
    def continues(self) -> bool:
        return not self.key or self.key[0] in "+*"


@dataclass(frozen=True)
class Run:
    """Plain column cards of one matrix, from `start` to `stop` in a file's text."""

    listing: Listing
    text: str
    start: int
    stop: int


@dataclass
class Card:
    """A card and its continuations, with the line of each group of four fields."""

    lines: list[Line] = field(default_factory=list)
    fields: list[str] = field(default_factory=list)

    def add(self, line: Line) -> None:
        self.fields += line.fields
        self.lines += [line] * (len(line.fields) // 4)

    @property
    def is_dmig(self) -> bool:
        return self.lines[0].key in ("DMIG", "DMIG*")

    def written_out(self) -> "list[Card]":
        """This card, or each one of the run that it stands for."""
        first = self.lines[0]
        if (run := first.run) is None:
            return [self]
        rows = enumerate(run.text[run.start : run.stop].upper().split("\n"), first.number)
        return _joined(_split(first.source, number, raw.rstrip()) for number, raw in rows)


def dmig_cards(source: DataFile, text: str) -> tuple[list[Card], list[str]]:
    """The cards in order, and notes on what was left out."""
    lines = _lines(source, text, [source.path.resolve()], 0)
    cards = _joined(_replicated(_until_enddata(lines)))
    names = {card.fields[0] for card in cards if card.is_dmig}
    for before, card in zip([None, *cards], cards, strict=False):
        if card.is_dmig:
            _require_complete(card)
        else:
            _require_other_card(card, names, after_dmig=before is not None and before.is_dmig)
    _require_one_partition(cards)
    late = next((line for line in lines if line.key.startswith("DMIG")), None)
    notes = []
    if late is not None:
        place = f"line {late.number} of {late.source.path.name}"
        notes.append(f"The DMIG cards after ENDDATA are not read, as in Nastran: from {place} on.")
    return [card for card in cards if card.is_dmig], notes


def all_cards(source: DataFile, text: str) -> list[Card]:
    """Every card before ENDDATA, with its continuations and those of included files."""
    return _joined(_until_enddata(_lines(source, text, [source.path.resolve()], 0)))


def _lines(source: DataFile, text: str, opened: list[Path], depth: int) -> Iterator[Line]:
    """The lines that hold something, with each INCLUDE replaced by the lines of its file."""
    rows = _rows(text)
    for number, raw, run in rows:
        if run:
            yield replace(_split(source, number, raw.rstrip().upper()), run=run)
        elif include := INCLUDE.match(raw):
            written = raw[include.end() :].strip()
            # A quoted path may run on over several lines.
            while (
                written.count("'") == 1
                and len(written) < _LONGEST_PATH
                and (more := next(rows, None))
            ):
                written += more[1].strip()
            yield from _included(source, number, written, opened, depth)
        elif (line := raw.partition("$")[0].rstrip()) and not line.lstrip().startswith(("#", "//")):
            yield _split(source, number, line.upper())


def _rows(text: str) -> Iterator[tuple[int, str, Run | None]]:
    """Each line with its number, but of a run of plain column cards only the first."""
    number = 1

    def plain(start: int, stop: int) -> Listing | None:
        return read_columns(text[start:stop], number)

    for start, stop, listing in stretches(text, plain, boundary=BEFORE_CARD):
        if listing:
            yield number, text[start : text.index("\n", start)], Run(listing, text, start, stop)
        else:
            rows = text[start:stop].removesuffix("\n").split("\n")
            yield from ((line, raw, None) for line, raw in enumerate(rows, number))
        number += text.count("\n", start, stop)


def _included(
    source: DataFile, number: int, written: str, opened: list[Path], depth: int
) -> Iterator[Line]:
    quoted = re.match(r"""(['"])(.*?)\1""", written)
    name = (quoted[2] if quoted else written.partition("$")[0]).strip().replace("\\", "/")
    fix = "correct its path, or put its cards into this file; if it holds no DMIG, comment it out"
    if depth >= MOST_INCLUDE_DEPTH:
        raise source.error(f"INCLUDE is nested over {MOST_INCLUDE_DEPTH} deep", fix, number)
    failures: list[InputError] = []
    # Nastran's versions differ on whether a path starts from this file or from the main one.
    for folder in (source.path.parent, opened[0].parent):
        inner = DataFile(folder / name, source.max_size)
        try:
            text = inner.text(inner.content())
        except InputError as error:
            failures.append(error)
            continue
        if inner.path.resolve() in opened:
            raise source.error(f"{name!r} is included a second time", "include it once", number)
        opened.append(inner.path.resolve())
        return _lines(inner, text, opened, depth + 1)
    cause = f"INCLUDE {name[:200]!r} cannot be followed: {failures[0].problems[0].cause}"
    raise source.error(cause, fix, number)


def _split(source: DataFile, number: int, text: str) -> Line:
    if "," not in text:
        text = text.expandtabs(8)
        key = re.sub(r" +\*$", "*", text[:8].strip())
        width = 16 if "*" in key else 8
        fields = [text[start : start + width].strip() for start in range(8, 72, width)]
        # Nastran stops at column 80, but numbers beyond it may be entries that the user meant.
        mark = text[72:] if re.search(r"\d\.", text[72:]) else text[72:80]
        return Line(source, number, text, key, fields, mark.strip())
    key, *fields = map(str.strip, text.split(","))
    key, mark = re.sub(r" +\*$", "*", key), ""
    count = 4 if "*" in key else 8
    if re.fullmatch(r"[0-9]+", key):  # a long free-field line, carried on with no mark
        key, fields = "", [key, *fields]
    if len(fields) == count + 1 or (len(fields) > count and fields[count][:1] in ("+", "*")):
        mark = fields.pop(count)
    return Line(
        source, number, text, key, fields + [""] * (-len(fields) % 4 if fields else 4), mark
    )


def _until_enddata(lines: Iterator[Line]) -> Iterator[Line]:
    for count, line in enumerate(lines):
        if line.key.startswith("ENDDATA"):
            return
        if not count % _LINES_PER_CHECK:
            fix = "keep the DMIG cards alone in a file, with no remarks or named marks among them"
            line.source.require_memory(_BYTES_PER_LINE * count, fix)
        yield line


def _replicated(lines: Iterator[Line]) -> Iterator[Line]:
    """Write out the lines that copy a DMIG card.

    `=` copies a field of the line before, `==` all the rest, and `*x` adds x. A line `=n` does
    the last such step n more times.
    """
    before: Line | None = None
    step: Line | None = None
    in_dmig, replicas = False, 0
    for line in lines:
        copies = line.key.startswith("=")
        in_dmig = in_dmig if copies or line.continues else line.key in ("DMIG", "DMIG*")
        if not in_dmig or not (copies or any(f.startswith(("=", "*")) for f in line.fields)):
            before, step = line, None
            yield line
            continue
        repeat = _REPEAT.fullmatch(line.key)
        step, count = (step, int(repeat[1])) if repeat else (line, 1)
        replicas += count
        if before is None or step is None or before.continues or replicas > MOST_REPLICAS:
            raise line.error(
                "this line replicates a DMIG card in a way that is not read: only a card of one "
                f"line can be copied, {MOST_REPLICAS:,} times at most",
                "write the cards out in full, as in Nastran's sorted echo",
            )
        for _ in range(count):
            before = _copy(before, step, line)
            yield before


def _copy(before: Line, step: Line, place: Line) -> Line:
    """The line that `step` makes of the one before it."""
    old, fields = [before.key, *before.fields], list[str]()
    for index, rule in enumerate([step.key, *step.fields]):
        if rule == "==":
            fields += old[index:]
            break
        was = old[index] if index < len(old) else ""
        increment = _INCREMENT.fullmatch(rule)
        fields.append(was if rule == "=" else _sum(was, increment[1], place) if increment else rule)
    return Line(place.source, place.number, place.text, fields[0], fields[1:])


def _sum(first: str, second: str, line: Line) -> str:
    try:
        terms = (re.sub(r"(?<=[\d.])D?(?=[+-]\d)|D", "E", term) for term in (first, second))
        total = sum(map(Decimal, terms))
    except ArithmeticError:
        cause = f"this line adds {second[:40]!r} to {first[:40]!r}, and one of them is no number"
        raise line.error(cause, "write the card out in full") from None
    return f"{total:E}" if "." in first else str(total)


def _joined(lines: Iterator[Line]) -> list[Card]:
    """A continuation follows its parent or, if it has a named mark, may stand anywhere after it."""
    cards: list[Card] = []
    waiting: dict[str, Card] = {}
    card = None
    for line in lines:
        name = _mark_name(line.key)
        if not line.continues or card is None:
            card = Card()
            cards.append(card)
        elif name and name not in _awaited(card):
            if name in waiting:
                card = waiting[name]
            elif card.is_dmig and card.lines[-1].mark.startswith(("+", "*")) and _awaited(card):
                cause = f"the mark {line.key} does not match {card.lines[-1].mark} before it"
                raise line.error(cause, "give both lines the same mark, or restore the lost line")
        for awaited in _awaited(card) if card.lines else ():
            waiting.pop(awaited, None)
        card.add(line)
        waiting |= dict.fromkeys(_awaited(card), card)
    return cards


def _mark_name(mark: str) -> str:
    return mark.lstrip("+*").strip()


def _awaited(card: Card) -> set[str]:
    """The names of the card's next line. Nastran may ignore the first character of a mark."""
    mark = card.lines[-1].mark
    return {_mark_name(mark), mark[1:].strip()} - {""}


def _require_complete(card: Card) -> None:
    last = card.lines[-1]
    if last.mark.startswith(("+", "*")) and _mark_name(last.mark):
        cause = f"no line after this one continues its mark {last.mark[:16]}"
        raise last.error(cause, f"restore that line, or {EXPORT_AGAIN}")
    for line in card.lines:
        if len(line.mark.split()) > 1 or ("." in line.mark and line.mark[0] not in "+*"):
            cause = f"{line.mark[:40]!r} stands past the last data field, where Nastran ignores it"
            raise line.error(cause, "move it to a continuation line, or put $ before a remark")


def _require_one_partition(cards: list[Card]) -> None:
    """Each superelement numbers its own nodes, so matrices of one name in two are unrelated."""
    partition, homes = 0, dict[str, int]()
    for card in cards:
        partition += bool(re.match(r"\s*BEGIN\b.*SUPER", card.lines[0].text))
        if card.is_dmig and homes.setdefault(card.fields[0], partition) != partition:
            cause = f"DMIG {card.fields[0]} also stands in an earlier superelement"
            raise card.lines[0].error(cause, "keep the cards of one superelement in a file")


def _require_other_card(card: Card, matrices: set[str], *, after_dmig: bool) -> None:
    """Refuse what is no card, if it looks like a damaged DMIG line or interrupts one."""
    first = card.lines[0]
    if _STATEMENT.match(first.text) and len(card.lines) == len(first.fields) // 4:
        return
    words = re.findall(r"[^\s,*]+", first.text)
    name = first.key.rstrip("*")
    named = bool(_NAMED_CARDS.fullmatch(name))
    damaged = len(words) > 2 and words[1] in matrices and words[2].isdigit()
    damaged = (damaged and (name == "DMI" or not named)) or name.removeprefix("DMIG") in matrices
    is_card = _NAME.fullmatch(first.key) and (named or not re.match("[A-Z]", first.fields[0]))
    entries = any(
        _ENTRY.fullmatch(",".join(line.fields[:4])) or (line.continues and name == "PARAM")
        for line in card.lines
        if line.continues or not _LIKE_ENTRIES.fullmatch(name)
    )
    if damaged or (after_dmig and (entries or not is_card)):
        raise first.error(
            f"{first.text.strip()[:40]!r} stands among the DMIG cards, and is not understood",
            f"start a remark with $ and a continuation with +; {ALIGN}",
        )
    for line in card.lines:
        if line.continues and re.match(r"\s*DMIG\b", line.text):
            raise line.error("this DMIG card does not start in the first field", ALIGN)
