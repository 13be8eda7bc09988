"""Open sides in time: cells enough that no echo is back before the end, or else a margin."""

import math
from dataclasses import replace

from mlattice.solve.transient.loading import MOST_WORK, Loading

FRONT_WIDTH, SPARE_CELLS = 4, 6
"""A front that has gone n cells has a forerunner some n^⅓ cells long (Airy's). The cells beyond
take in so many of those lengths, and a few more for what decays from cell to cell."""

DEEPER = 1.25
"""The factor on those cells in each finer run, so that the self-check sees an echo too."""

ECHOLESS_WORK = 3e7
"""Microseconds. In 2D and 3D, a piece that would take longer with no echo gets a margin."""

MARGIN_PERIODS, MARGIN_CELLS = 3, (10, 100)
"""A margin is as deep as the quickest wave goes in so many periods, within these."""


def opened(loading: Loading, speed: float, duration: float) -> Loading:
    """With cells beyond the open sides, for waves of up to this `speed` in cells."""
    piece = loading.piece
    if not piece.open:
        return loading
    way = speed * duration
    depth = math.ceil(way / 2 + FRONT_WIDTH * way ** (1 / 3)) + SPARE_CELLS * piece.lattice.reach
    echoless, chain = replace(loading, depth=depth), len(piece.cells) == 1
    most = MOST_WORK / 2 if chain else ECHOLESS_WORK
    if not speed or ((chain or not piece.margin) and echoless.work(duration, most) <= most):
        return echoless
    least, deepest = MARGIN_CELLS
    depth = math.ceil(MARGIN_PERIODS * speed * 2 * math.pi / loading.centre)
    depth = deepest if chain else min(max(depth, least), deepest)
    return replace(loading, depth=piece.margin or depth, absorbed=speed)


def deeper(loading: Loading) -> Loading:
    """With more cells beyond any open side."""
    return replace(loading, depth=math.ceil(DEEPER * loading.depth)) if loading.depth else loading
