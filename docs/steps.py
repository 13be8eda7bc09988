"""The steps of a walk-through, read from its page. The tests run them, and so does draw.py.

A `console` block has commands after `$ `, each with some of what it prints. A `toml` block that
starts with `# Save as FILE` or `# Add to FILE` is written to that file.
"""

import re
import shlex
from pathlib import Path

DOCS = Path(__file__).parent
WALK_THROUGHS = ("tutorial", "from-geometry")

_BLOCK = re.compile(r"^```(console|toml)\n(.*?)^```", re.DOTALL | re.MULTILINE)
_EDIT = re.compile(r"# (Save as|Add to) (\S+)\n")


def follow(name):
    """Make the page's edits in the current folder. Yield each command's words and shown lines."""
    for language, code in _BLOCK.findall((DOCS / f"{name}.md").read_text("utf-8")):
        if language == "console":
            for step in re.split(r"^\$ ", code, flags=re.MULTILINE)[1:]:
                command, *shown = step.splitlines()
                yield shlex.split(command), shown
        elif edit := _EDIT.match(code):
            with Path(edit[2]).open("a" if edit[1] == "Add to" else "w", encoding="utf-8") as file:
                file.write(f"\n{code}")


def gallery():
    """The words of each command in the gallery."""
    text = (DOCS / "gallery.md").read_text("utf-8")
    return [shlex.split(command) for command in re.findall(r"<br>`(mlattice [^`]+)`", text)]


def pictures():
    """Those that the pages show. `STEM.FIGURE.png` is `outputs/STEM/FIGURE.png`, made small."""
    pages = [DOCS.parent / "README.md", *DOCS.glob("*.md")]
    found = (re.findall(r'pictures/([^"]+\.png)', page.read_text("utf-8")) for page in pages)
    return sorted(set().union(*found))
