"""A config's text: parsing it, naming what is wrong with its syntax, and finding a key's line."""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from mlattice.config.expressions import NO_UNITS, UNIT
from mlattice.config.problems import Key
from mlattice.formats.text import file_error, read_text

MOST_BYTES = 4 * 2**20

_TOKEN = re.compile(
    r'"""(?:\\.|[^\\])*?"{3,5}'
    r"|'''.*?'{3,5}"
    r'|"(?:\\.|[^"\\\n])*"'
    r"|'[^'\n]*'"
    r"|#[^\n]*"
    r"|[\[\]{},=\n]"
    r"|[^\s\[\]{},=#\"']+",
    re.DOTALL,
)

_DECIMAL_COMMA = ("a decimal comma", "write a decimal point, as in 1.5, and no thousands separator")

# What word processors, other locales and habit put into a file: pattern, cause, fix.
_SLIPS = (
    (r"[“”„‟‘’‚«»]", "curly quotes", 'use straight quotes: "'),
    (r"[−–—‐‑]", "a Unicode minus or dash", "use the keyboard's hyphen, -, as the minus sign"),
    (
        r"[\u00a0\u2000-\u200b\u202f\ufeff]",
        "a non-breaking or invisible space",
        "retype the spaces",
    ),
    (r"(?<![\w.])\.\d", "a number with no digit before its point", "write 0.5, not .5"),
    (r"\d\.(?![\d\w\"'])|\d\.[eE]", "a number with no digit after its point", "write 5.0, not 5."),
    (r"=\s*[-+]?\d+,\d|\d,0\d", *_DECIMAL_COMMA),
    (r"\d[dD][-+]?\d", "a Fortran exponent", "write 1e5, not 1d5"),
    (rf"[=\[,]\s*[-+]?\d[\d.eE+-]* ?{UNIT}\s*($|[,}}\]\"])", "a number with a unit", NO_UNITS),
    (r"=\s*(True|False|TRUE|FALSE)\b", "a capitalised true or false", "write true or false"),
    (
        r"=.*[*/^(]|=(.*[\[,])?\s*(?!true|false)[A-Za-z][\w-]*\s*($|[,}\]\"])",
        "text without quotes",
        'put text and expressions in quotes, as in "2*k"',
    ),
)


@dataclass(frozen=True)
class ConfigText:
    path: Path
    text: str

    @classmethod
    def read(cls, path: Path) -> "ConfigText":
        return cls(path, read_text(path, limit=MOST_BYTES))

    def parse(self) -> dict[str, Any]:
        try:
            data = tomllib.loads(self.text)
        except tomllib.TOMLDecodeError as error:
            raise self._syntax_error(str(error)) from None
        except (RecursionError, ValueError):
            cause = "a value is nested too deeply or has too many digits"
            raise file_error(self.path, cause, "check that this is the config you meant") from None
        if re.search(r"\d,\d", self.text):
            self._refuse_commas_in_lists()
        return data

    def line_of(self, key: Key) -> int | None:
        """The line of the key, or of the nearest table that should hold it."""
        for length in range(len(key), 0, -1):
            if key[:length] in self._lines:
                return self._lines[key[:length]]
        return None

    def _tokens(self) -> Iterator[tuple[re.Match[str], int]]:
        line = 1
        for match in _TOKEN.finditer(self.text):
            if not match[0].startswith("#"):
                yield match, line
            line += match[0].count("\n")

    @cached_property
    def _lines(self) -> dict[Key, int]:
        lines: dict[Key, int] = {}
        repeats: dict[Key, int] = {}
        table: Key = ()
        # The open inline tables and arrays. An array's key ends in the position being read.
        nested: list[tuple[str, Key]] = []
        words: list[str] = []
        value: Key | None = None
        brackets = 0

        def note(key: Key, line: int) -> None:
            for length in range(1, len(key) + 1):
                lines.setdefault(key[:length], line)

        for match, line in self._tokens():
            token = match[0]
            if value is None and not nested and token in "[]":
                brackets += token == "["
                if token == "]" and words:
                    table, words = _table_key(words, repeats, repeated=brackets == 2), []
                    note(table, line)
            elif token == "\n":
                value, brackets = value if nested else None, 0
            elif token == "=":
                value, words = (*(nested[-1][1] if nested else table), *words), []
                note(value, line)
            elif token in "]}":
                value = nested.pop()[1] if nested else None
            elif token == "," and nested:
                bracket, key = nested.pop()
                key = (*key[:-1], int(key[-1]) + 1) if bracket == "[" else key
                nested.append((bracket, key))
                value = key if bracket == "[" else None
            elif value is None:
                words += [token[1:-1]] if token[0] in "\"'" else filter(None, token.split("."))
            else:
                note(value, line)
                if token in "[{":
                    nested.append((token, (*value, 0) if token == "[" else value))
                    value = nested[-1][1] if token == "[" else None
        return lines

    def _refuse_commas_in_lists(self) -> None:
        """[1,5, 2,0] is valid TOML for four integers, but is almost surely two decimals."""
        commas: list[dict[bool, int]] = [{}]
        for match, line in self._tokens():
            start = match.start()
            if match[0] in "[{":
                commas.append({})
            elif match[0] == ",":
                tight = re.search(
                    r"[\s\[,][-+]?\d+,\d+(?![.\d])", self.text[max(0, start - 40) : start + 40]
                )
                digits = (
                    self.text[start - 1].isdigit() and self.text[start + 1 : start + 2].isdigit()
                )
                if (digits and tight) or self.text[start + 1 : start + 2] == " ":
                    commas[-1].setdefault(digits, line)
            elif match[0] in "]}" and len(commas) > 1 and len(seen := commas.pop()) == 2:
                fix = f"{_DECIMAL_COMMA[1]}, and put a space after each comma of a list"
                raise file_error(
                    self.path, "this list seems to have a decimal comma", fix, seen[True]
                )

    def _syntax_error(self, message: str) -> Exception:
        lines = self.text.split("\n")
        place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", message)
        line = int(place[1]) if place and place[1] else len(self.text.rstrip().split("\n"))
        code = re.sub(r"\"[^\"“”]*\"|'[^'‘’]*'|#.*", '""', lines[min(line, len(lines)) - 1][:2000])
        for pattern, cause, fix in _SLIPS:
            if re.search(pattern, code) and not message.startswith("Cannot"):
                return file_error(self.path, f"this line has {cause}", fix, line)
        reason = message[: place.start()] if place else message
        fix = "correct the line; a config is TOML, and `mlattice init` writes examples"
        if "\\" in reason or "hex value" in reason:
            fix = "write a path with / or in 'single quotes'"
        elif message.startswith("Cannot"):
            fix = "give each key and table once"
        return file_error(self.path, f"this is not valid TOML: {reason}", fix, line)


def _table_key(words: list[str], repeats: dict[Key, int], *, repeated: bool) -> Key:
    """The key of a [table] or [[table]] header, with the position in each array of tables."""
    key: Key = ()
    for index, word in enumerate(words):
        key = (*key, word)
        if repeated and index == len(words) - 1:
            repeats[key] = repeats.get(key, -1) + 1
        if key in repeats:
            key = (*key, repeats[key])
    return key
