"""Read a file as text, in whichever encoding an editor, a shell or a spreadsheet saved it."""

import codecs
import re
import stat
from collections.abc import Callable
from pathlib import Path

from mlattice.errors import InputError, Problem

__all__ = ["decode", "describe_size", "file_error", "read_bytes", "read_text"]

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROLS = [chr(code) for code in (*range(9), *range(14, 32))]
_CACHED = 2**18
"""Characters that stay in the processor's cache while they are searched many times."""
_SAVE_AS_TEXT = "save or export it as plain text, preferably UTF-8"

NO_SUCH_FILE = "the file does not exist"


def file_error(path: Path, cause: str, fix: str, line: int | None = None) -> InputError:
    """The error for one fault in a file."""
    return InputError(Problem(cause, fix, file=str(path), line=line))


def describe_size(count: int) -> str:
    """A number of bytes, in the largest binary unit that it fills."""
    for unit, size in (("GiB", 2**30), ("MiB", 2**20), ("KiB", 2**10)):
        if count >= size:
            return f"{count / size:.4g} {unit}"
    return f"{count} bytes"


def read_text(path: Path, *, limit: int) -> str:
    """The text of a regular file of at most `limit` bytes, with LF line ends."""
    return decode(read_bytes(path, limit=limit), path)


def read_bytes(path: Path, *, limit: int, check: Callable[[int], None] | None = None) -> bytes:
    """The content of a regular file of at most `limit` bytes. `check` may refuse its size first."""
    try:
        # Checked before opening, because opening a pipe waits for a writer.
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise file_error(path, "this is a directory, not a file", "name a file inside it")
        if not stat.S_ISREG(status.st_mode):
            raise file_error(
                path, "this is a pipe, socket or device", "save the data to a file and name that"
            )
        if status.st_size > limit:
            raise file_error(
                path,
                f"the file is larger than the limit of {describe_size(limit)}",
                "check that this is the file you meant, or make it smaller",
            )
        if check:
            check(status.st_size)
        with path.open("rb") as stream:
            # What is asked for is allocated. A file that the system makes up states no size.
            return stream.read(status.st_size or min(limit, _CACHED))
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise file_error(path, NO_SUCH_FILE, "check the path") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise file_error(
            path, f"the file cannot be read: {reason}", "check the path and its permissions"
        ) from None


def decode(data: bytes, path: Path) -> str:
    """Decode `data`, drop byte-order marks and end padding, and turn line ends into LF."""
    text = _decode_unicode_or_windows(data, path).lstrip("\ufeff")
    if "\r" in text:
        # CR CR LF is what a CSV writer leaves when Windows translates its line ends again.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    found = _first_control(text)
    if found is None:
        return text
    content = text.rstrip("\x00\x1a\n")
    if found < len(content):
        raise file_error(
            path,
            f"this is not a text file: it holds the control byte 0x{ord(text[found]):02x}",
            _SAVE_AS_TEXT,
            text.count("\n", 0, found) + 1,
        )
    return content + re.sub("[\x00\x1a]+", "", text[len(content) :])


def _first_control(text: str) -> int | None:
    """One substring search per character is many times quicker than a character class."""
    for start in range(0, len(text), _CACHED):
        places = (text.find(control, start, start + _CACHED) for control in _CONTROLS)
        if found := [place for place in places if place >= 0]:
            return min(found)
    return None


def _decode_unicode_or_windows(data: bytes, path: Path) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or _wide_encoding(data)
    if encoding is None:
        try:
            return data.decode("utf-8")
        except UnicodeDecodeError:
            encoding = "windows-1252"
    width = {"utf-16": 2, "utf-32": 4}.get(encoding[:6], 1)
    spare = len(data) % width
    if spare and not data[-spare:].strip(b"\x00\x1a"):
        data = data[:-spare]
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        expected = encoding.upper() if marked or width > 1 else "UTF-8 or Windows-1252"
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise file_error(path, f"the file is not {expected} text", _SAVE_AS_TEXT, line) from None


def _wide_encoding(data: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32 without a mark from the zero high bytes of Latin characters."""
    sample = data[:4096].rstrip(b"\x00\x1a")

    def mostly_zero(offset: int, step: int) -> bool:
        lane = sample[offset::step]
        return 2 * lane.count(0) > len(lane)

    if mostly_zero(1, 4) and mostly_zero(2, 4):
        return "utf-32-be" if mostly_zero(0, 4) else "utf-32-le"
    if mostly_zero(1, 2):
        return "utf-16-le"
    return "utf-16-be" if mostly_zero(0, 2) else None
