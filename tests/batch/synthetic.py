"""Synthetic measurements of the bench-top chain, from a dense solve that uses nothing of mlattice.

`python tests/batch/synthetic.py` writes the data of the example configs/fit-chain.toml again.
"""

from pathlib import Path

import numpy as np

OUTER, INNER, CELLS = 0.1011, 0.04647, 7
TRUE = {"cell.spring.k": 37.0, "chain.spring.k": 117.0, "cell.spring.damping": 0.03}
HZ = np.linspace(1.0, 12.0, 111)


def receptances(hz=HZ, k=37.0, bond=117.0, damping=0.03):
    """Of each outer mass, for a force on the first: (frequencies, cells). Both ends are free."""
    stretch = np.diff(np.eye(CELLS), axis=0)
    bonds = np.kron(np.diag([1, 0]), stretch.T @ stretch)
    inner = 2 * np.kron([[1, -1], [-1, 1]], np.eye(CELLS))  # a spring on each side
    mass, s = np.diag(np.repeat([OUTER, INNER], CELLS)), 2j * np.pi * hz[:, None, None]
    return np.linalg.inv(bond * bonds + (k + s * damping) * inner + s * s * mass)[:, :CELLS, 0]


def transmissibility(hz=HZ, cell=CELLS, **values):
    motion = receptances(hz, **values)
    return motion[:, cell - 1] / motion[:, 0]


def db(values):
    return 20 * np.log10(np.abs(values))


def measured(exact, seed, kind="none", floor=-50.0, noise=0.5):
    """Levels with Gaussian noise in dB, over no floor or one that clips or adds."""
    rng = np.random.default_rng(seed)
    scatter, hiss = noise * rng.normal(size=len(exact)), 10 ** (floor / 20)
    if kind == "clipped":
        return np.maximum(db(exact) + scatter, floor)
    if kind == "power":
        return db(np.hypot(np.abs(exact), hiss)) + scatter
    if kind == "complex":
        exact = exact + hiss * rng.normal(size=(len(exact), 2)) @ [1, 1j] / np.sqrt(2)
    return db(exact) + scatter


def averaged(exact, seed, floor=-50.0, noise=0.15, averages=16):
    """The H1 estimate in dB and its coherence, from records with noise on the output."""
    rng = np.random.default_rng(seed)
    drive, hiss = rng.normal(size=(2, averages, len(exact), 2)) @ [1, 1j] / np.sqrt(2)
    output = exact * drive + np.hypot(noise * np.abs(exact), 10 ** (floor / 20)) * hiss
    cross = np.sum(drive.conj() * output, axis=0)
    driven, answered = (np.sum(np.abs(each) ** 2, axis=0) for each in (drive, output))
    return db(cross / driven), np.abs(cross) ** 2 / (driven * answered)


def write(path, *columns, header="frequency (Hz),transmissibility (dB)", digits="%.10g"):
    text = f"# Synthetic data, not a measurement.\n{header}"
    np.savetxt(path, np.column_stack(columns), digits, ",", header=text, comments="")
    return path


if __name__ == "__main__":
    hz = np.linspace(1.0, 12.0, 221)
    about = (
        "# A dense solve of the bench-top chain with springs of 37 and 117 N/m and dampers of\n"
        "# 0.03 N s/m, plus Gaussian noise of 0.5 dB and a noise floor at -50 dB.\n"
    )
    write(
        Path(__file__).parents[2] / "configs" / "fit-chain-synthetic.csv",
        hz,
        measured(transmissibility(hz), 1, "complex"),
        header=f"{about}frequency (Hz),transmissibility (dB)",
        digits="%.2f",
    )
