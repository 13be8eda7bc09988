"""Reading a large Matrix Market file, against SciPy's reader, which checks far less."""

import numpy as np
import scipy.io
from scipy import sparse

from mlattice.formats.matrices import read_matrix

from harness import SCRATCH, peak_mb, timed

NODES_PER_SIDE = 320


def against_mmread():
    """The pattern of a plane mesh with two DOFs a node, and values of full precision."""
    line = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(NODES_PER_SIDE,) * 2)
    lower = sparse.tril(sparse.kron(sparse.kron(line, line), np.ones((2, 2)))).tocsc()
    lower.data = 1e9 * np.random.default_rng(0).standard_normal(lower.nnz)
    path = SCRATCH / "stiffness.mtx"
    scipy.io.mmwrite(path, lower, symmetry="symmetric")
    seconds, ours = timed(lambda: read_matrix(path).values)
    peer_seconds, theirs = timed(lambda: scipy.io.mmread(path, spmatrix=False).tocsr())
    return {
        "work": f"read Matrix Market, {lower.shape[0]:,} rows, {lower.nnz:,} entries",
        "peer": "`scipy.io.mmread`, to CSR",
        "seconds": seconds,
        "peer_seconds": peer_seconds,
        "peak_mb": peak_mb(lambda: read_matrix(path)),
        "difference": float(abs(ours - theirs).max() / abs(theirs).max()),
    }
