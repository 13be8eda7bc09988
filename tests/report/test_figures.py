"""What holds for every figure."""

import os

import pytest

import mlattice

from support import CONFIGS, run, shipped


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("chiral-cell", "meff"),
        ("odd-chain", "meff"),
        ("odd-chain", "bands"),
        ("odd-chain", "response"),
        ("chain-beta-1.0", "bands"),
        ("kagome", "bands"),
        ("chain-beta-0.7", "defects"),
        ("square-point-defect", "defects"),
        ("cubic-resonant", "show"),
        ("beam-period", "show"),
        ("swimmer", "modes"),
        ("interface", "topology"),
        ("topological-kagome", "topology"),
    ],
)
def test_figures_have_labelled_axes(name, command):
    result = getattr(mlattice, command)(shipped(name))
    for stem in result.figure_names():
        figure = result.figure(stem)
        assert any(axes.get_xlabel() for axes in figure.axes)
        assert any(axes.get_ylabel() for axes in figure.axes)
        assert not any(axes.get_legend() for axes in figure.axes)


def test_no_line_is_drawn_through_a_pole():
    (curve,) = (
        line
        for line in mlattice.meff(shipped("mass-in-mass")).figure().axes[0].lines
        if len(line.get_xdata()) > 9
    )
    frequency, mass = curve.get_data()
    assert str(mass[frequency == 1.0]) == "[nan]"


@pytest.mark.parametrize(
    "backend", ["module://matplotlib_inline.backend_inline", "inline", "Qt5Agg"]
)
def test_figures_are_written_whatever_the_backend(tmp_path, backend):
    environment = os.environ | {"MPLBACKEND": backend}
    done = run("show", CONFIGS / "chain-si.toml", "-o", tmp_path, env=environment)
    assert (done.returncode, done.stderr) == (0, "")
    assert (tmp_path / "show.png").read_bytes().startswith(b"\x89PNG")
