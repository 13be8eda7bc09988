"""Complex modes of a finite piece: the roots s of det D(s) = 0, for motion as e^{st}."""
