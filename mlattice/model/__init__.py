"""What a lattice is; builders for each kind of cell; finite pieces and defects."""
