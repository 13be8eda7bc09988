"""Turn written numbers into floats, and note how many digits each was written with."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mlattice.formats.data_file import EXPORT_AGAIN, DataFile
from mlattice.numerics.arrays import Array

BATCH = 2**15
LONGEST_NUMBER = 400  # the largest double, written without an exponent, fits

_EXPONENT_LETTERS = bytes.maketrans(b"EDd", b"eee")
# Fortran drops the letter to make room for a third digit. Nastran drops it at will.
_FORTRAN_EXPONENT = re.compile(rb"(\.\d+)([+-]\d{3})\b")
_NASTRAN_EXPONENT = re.compile(rb"(\.\d*)([+-]\d)")
_SCIENTIFIC = re.compile(r"[+-]?\d?[.,](\d{4,})[eEdD][+-](\d{2,3})")
NOT_FINITE = re.compile(r"[+-]?(nan(\(.*\))?|inf|infinity|∞|1\.#\w+)", re.IGNORECASE)


_REAL = r"[\d.,]+(?:[eEdD][+-]?\d+)?"
COMPLEX = re.compile(rf"(?:([+-]?{_REAL})(?=[+-]))?\+?([+-]?{_REAL})[ij]")
"""a+bi, with its two parts as groups. The real part may be absent."""


@dataclass(frozen=True)
class Numbers:
    """Real parts, with the digits that each is written with and whether it is an integer."""

    values: Array
    figures: Array
    integer: Array
    imaginary: Array | None = None

    def map(self, change: Callable[[Array], Array]) -> "Numbers":
        """The same selection or layout of every array."""
        imaginary = None if self.imaginary is None else change(self.imaginary)
        return Numbers(change(self.values), change(self.figures), change(self.integer), imaginary)

    def __getitem__(self, index: slice | Array | tuple[slice | int, ...]) -> "Numbers":
        return self.map(lambda part: part[index])

    def in_rows(self, width: int) -> "Numbers":
        return self.map(lambda part: part.reshape(-1, width))

    def with_imaginary(self, other: "Numbers") -> "Numbers":
        figures = np.maximum(self.figures, other.figures)
        return Numbers(self.values, figures, self.integer & other.integer, other.values)

    @property
    def complete(self) -> Array:
        """The values, complex if any was written so."""
        return self.values if self.imaginary is None else self.values + 1j * self.imaginary

    @property
    def digits(self) -> int | None:
        return None if self.integer.all() else max(1, int(self.figures.max()))


def join(parts: Sequence[Numbers]) -> Numbers:
    if not parts:
        return Numbers(np.zeros(0), np.zeros(0, np.int16), np.zeros(0, bool))
    if len(parts) == 1:
        return parts[0]
    any_complex = any(part.imaginary is not None for part in parts)
    return Numbers(
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.figures for part in parts]),
        np.concatenate([part.integer for part in parts]),
        np.concatenate([part.complete.imag for part in parts]) if any_complex else None,
    )


def parse_numbers(
    source: DataFile,
    cells: Sequence[str],
    line_of: Callable[[int], int],
    *,
    short_exponents: bool = False,
) -> Numbers:
    """Read finite numbers or a+bi. `line_of` places a cell; `short_exponents` admits 1.5+3."""
    bare = _NASTRAN_EXPONENT if short_exponents else _FORTRAN_EXPONENT
    parts = []
    for start in range(0, len(cells), BATCH):
        batch = cells[start : start + BATCH]
        numbers = _read(batch, bare)
        if numbers is None:
            at = next(i for i, cell in enumerate(batch) if _read([cell], bare) is None)
            raise source.error(*_fault(batch[at].strip()), line_of(start + at))
        parts.append(numbers)
    return join(parts)


def check_ending(source: DataFile, last_cells: Sequence[str], line: int) -> None:
    """Refuse a last number that stops short of the fixed format of those before it.

    For files with no final line end. A cut inside 1.2500e+06 leaves a valid, wrong number.
    """
    *earlier, last = (cell.strip() for cell in last_cells)
    matches = [_SCIENTIFIC.fullmatch(cell) for cell in earlier]
    if not matches or not all(matches):
        return
    # An exponent has two digits, unless the writer pads all of them to three.
    shapes = {(len(m[1]), len(m[2]) if m[2][0] == "0" else 2) for m in matches if m}
    decimals, exponent = min(shapes)
    cut = rf"[+-]?\d?([.,]\d{{0,{decimals}}}|[.,]\d{{{decimals}}}[eEdD][+-]\d{{1,{exponent - 1}}})?"
    if len({count for count, _ in shapes}) == 1 and re.fullmatch(cut, last):
        raise source.error(
            f"the file seems truncated: it ends at {last!r}, shorter than the numbers before",
            f"{EXPORT_AGAIN}; if that number is complete, end its line with a line break",
            line,
        )


def _read(cells: Sequence[str], bare: re.Pattern[bytes]) -> Numbers | None:
    if converted := _convert(cells, bare):
        return _measure(*converted)
    pairs = [
        found.groups("0") if (found := COMPLEX.fullmatch(cell)) else (cell, "0") for cell in cells
    ]
    real, imaginary = (_convert(part, bare) for part in zip(*pairs, strict=True))
    return _measure(*real).with_imaginary(_measure(*imaginary)) if real and imaginary else None


def _convert(cells: Sequence[str], bare: re.Pattern[bytes]) -> tuple[Array, list[bytes]] | None:
    text = "\n".join(cells).encode("ascii", "replace").translate(_EXPONENT_LETTERS)
    # float() alone would also take "nan", "inf" and "1_000".
    if text.translate(None, b"0123456789+-.e \t\n"):
        return None
    for mend in (False, True):
        words = (bare.sub(rb"\1e\2", text) if mend else text).split(b"\n")
        try:
            values = np.fromiter(map(float, words), float, len(words))
        except ValueError:
            continue
        if np.isfinite(values).all() and max(map(len, words)) <= LONGEST_NUMBER:
            return values, words
    return None


def _measure(values: Array, words: list[bytes]) -> Numbers:
    """Count from the first nonzero digit of each mantissa to its end."""
    written = np.array(words)
    letters = written.view(np.uint8).reshape(len(words), -1)
    width = letters.shape[1]
    point, exponent = np.strings.find(written, b"."), np.strings.find(written, b"e")
    end = np.where(exponent < 0, width, exponent).astype(np.int16)
    counted = (letters >= ord("0")) & (np.arange(width, dtype=np.int16) < end[:, None])
    first = (counted & (letters > ord("0"))).argmax(axis=1)
    last = width - 1 - counted[:, ::-1].argmax(axis=1)
    figures = np.where(values == 0, 0, last - first + 1 - ((first < point) & (point < last)))
    return Numbers(values, figures.astype(np.int16), (point < 0) & (exponent < 0))


def _fault(cell: str) -> tuple[str, str]:
    shown = repr(cell if len(cell) <= 40 else cell[:40] + "…")
    if not cell:
        return "a cell is empty", "fill in the missing number"
    if NOT_FINITE.fullmatch(cell) or re.fullmatch(r"[+-]?\d+(\.\d*)?[eEdD]\+?\d+", cell):
        return f"{shown} is not a finite number", "correct the value, or the model that gave it"
    return f"{shown} is not a number", "correct it, or start the line with # if it is a remark"
