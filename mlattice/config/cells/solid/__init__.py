"""The `solid` cell from its table."""
