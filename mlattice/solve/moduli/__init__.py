"""The elastic tensor of a lattice: static, by direction, and against frequency."""
