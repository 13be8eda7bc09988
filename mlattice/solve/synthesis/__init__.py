"""Large cells, reduced once to a few shapes, with errors bounded on the unreduced cell."""
