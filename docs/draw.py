"""Redraw the manual's pictures, by running the commands of its pages. Names pick some by stem."""

import contextlib
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from steps import DOCS, WALK_THROUGHS, follow, gallery, pictures

WIDTH, COLOURS = 1000, 128
"""Pixels and palette: sharp at the size shown, in about 50 kB."""

PAPER = 250
"""A colour this light is the white of the page."""


def run(words, wanted):
    """Unless it draws nothing, or nothing that is wanted."""
    stems = {Path(word).name.removesuffix(".toml") for word in words}
    if words[0] == "mlattice" and words[1] != "check" and (not wanted or stems & wanted):
        print(*words, flush=True)
        subprocess.run([sys.executable, "-m", *words], check=True, stdout=subprocess.DEVNULL)


def shrink(source, target):
    picture = Image.open(source).convert("RGB")
    small = picture.resize((WIDTH, round(picture.height * WIDTH / picture.width)), Image.LANCZOS)
    indexed = small.quantize(COLOURS, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    palette = np.reshape(indexed.getpalette(), (-1, 3))
    palette[palette.min(axis=1) >= PAPER] = 255  # it is averaged with the faintest edges
    indexed.putpalette(palette.ravel().tolist())
    indexed.save(target, optimize=True)


def main(wanted):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("configs").symlink_to(DOCS.parent / "configs")
        for name in WALK_THROUGHS:
            for words, _ in follow(name):
                run(words, wanted)
        for words in gallery():
            run(words, wanted)
        (DOCS / "pictures").mkdir(exist_ok=True)
        for name in pictures():
            stem, _, figure = name.removesuffix(".png").rpartition(".")
            if not wanted or stem in wanted:
                shrink(Path("outputs", stem, f"{figure}.png"), DOCS / "pictures" / name)


if __name__ == "__main__":
    main(set(sys.argv[1:]))
