"""The tolerances that several solvers share. One that a single method needs stands beside it.

All but HUGE and TINY are relative: to a matrix with a unit diagonal, or to the problem's own ω².
The round-off in a strain energy xᴴKx goes with the gross energy Σ K_ii |x_i|², which is what the
springs would store if their forces did not cancel.
"""

import numpy as np

EPS = float(np.finfo(float).eps)

ROUNDOFF = 32 * EPS
"""The relative error that assembling and solving leave in an exact model."""

MASSLESS = 1e-12
"""A direction has no mass if its eigenvalue in the mass matrix with unit diagonal is below this.
It is a few thousand round-offs, and far below the lightest real mass of a mesh."""

SPLIT_ROOT = 1e-7
"""Round-off splits a double root by √ε, so a root within this of the real axis, or of the unit
circle, lies on it."""

SAME_FREQUENCY = 1e-9
"""Two ω² closer than this are one: round-off decides their order, and how their shapes mix."""

WIDE_BRACKET = 8
"""A bracket whose ends differ by more than this factor is cut geometrically, and not evenly."""

HUGE = 1e100
"""Stands in for an infinite ω² where values are subtracted, since ∞ − ∞ is NaN."""

TINY = 1e-300
"""Stands in for zero under a logarithm or a division."""

TYPICAL_ROUNDOFF = 30
"""The round-off of a sum of many terms is typically this much less than its bound."""


CLEAR_OF_ZERO = 1e3
"""An ω² so many times the round-off of a rigid mode is one at which K − ω²M can be factored."""
