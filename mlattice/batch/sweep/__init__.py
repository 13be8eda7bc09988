"""`sweep`: one analysis of every combination of some values."""
