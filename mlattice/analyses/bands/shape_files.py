"""The shapes of Bloch waves as tables and as VTK files."""

from collections.abc import Iterator, Sequence

import numpy as np

from mlattice.analyses.bands.shapes import WaveShape
from mlattice.formats.vtk import vtu_bytes
from mlattice.model.form import Form
from mlattice.model.forms import form_of, is_mesh
from mlattice.model.lattice import Lattice
from mlattice.model.mass_parts import has_bars, material_names
from mlattice.model.motion import wave_motion
from mlattice.model.network import AXES
from mlattice.numerics.arrays import Array
from mlattice.report.serial import Columns
from mlattice.units import Unit


def shape_tables(shapes: Sequence[WaveShape], lattice: Lattice, unit: Unit) -> dict[str, Columns]:
    tables = {"bands-shapes": _dofs_table(shapes, lattice, unit)}
    return tables | (
        {"bands-shapes-points": _points_table(shapes, lattice)} if has_bars(lattice) else {}
    )


def _dofs_table(shapes: Sequence[WaveShape], lattice: Lattice, unit: Unit) -> Columns:
    """One row for each shape and DOF of the period."""
    count, cells, period = len(shapes), len(lattice.pattern), lattice.period
    q = np.array([shape.q for shape in shapes]).reshape(count, lattice.dimensions)
    names = [f"q{axis} (reciprocal vectors)" for axis in range(1, lattice.dimensions + 1)]
    of_shape = {
        "shape": np.arange(1, count + 1),
        "band": np.array([shape.band for shape in shapes]),
        **dict(zip(names if len(names) > 1 else ["q (2pi/period)"], q.T, strict=True)),
        unit.header(): np.array([shape.frequency for shape in shapes]),
    }
    of_dof = {
        **({"cell": np.arange(period.size) // lattice.size + 1} if cells > 1 else {}),
        "dof": np.array([dof.name for dof in period.dofs], dtype=object),
        "direction": np.array([dof.axis or dof.direction for dof in period.dofs], dtype=object),
        **{f"{a} (length)": along for a, along in zip(AXES, period.positions.T, strict=False)},
    }
    values = np.concatenate([np.zeros(0), *(shape.displacements for shape in shapes)])
    return {
        **{header: np.repeat(column, period.size) for header, column in of_shape.items()},
        **{header: np.tile(column, count) for header, column in of_dof.items()},
        "re (relative)": values.real,
        "im (relative)": values.imag,
    }


def _points_table(shapes: Sequence[WaveShape], lattice: Lattice) -> Columns:
    """For rigid bars, whose nodes are not all DOFs: a row for each shape and point of the form."""
    assert lattice.form is not None
    points = lattice.form.points
    moved = np.vstack(
        [np.zeros((0, len(AXES))), *(_moved(lattice, lattice.form, s) for s in shapes)]
    )
    return {
        "shape": np.repeat(np.arange(1, len(shapes) + 1), len(points)),
        **{f"{a} (length)": np.tile(x, len(shapes)) for a, x in zip(AXES, points.T, strict=False)},
        **{
            f"u{axis}_{name} (relative)": part
            for axis, values in zip(AXES, moved.T, strict=True)
            for name, part in (("re", values.real), ("im", values.imag))
        },
    }


def _moved(lattice: Lattice, form: Form, shape: WaveShape) -> Array:
    """The displacements (points, 3) of the cell at the origin."""
    home = np.zeros((1, lattice.dimensions), dtype=int)
    motion = wave_motion(lattice, form, np.atleast_1d(shape.q), shape.displacements, home)
    return np.asarray(motion.displacements[0])


def vtk_files(shapes: Sequence[WaveShape], lattice: Lattice) -> dict[str, Iterator[bytes]]:
    """Of a mesh: one for each shape, numbered so that ParaView opens them as a series."""
    if not is_mesh(lattice) or (form := form_of(lattice)) is None:
        return {}
    numbers = {name: number for number, name in enumerate(material_names(lattice), 1)}
    cells = [(patch.kind, patch.nodes) for patch in form.patches]
    materials = [np.full(len(p.nodes), numbers.get(p.material, 0)) for p in form.patches]
    points = form.points @ np.eye(form.points.shape[1], len(AXES))

    def content(shape: WaveShape) -> Iterator[bytes]:
        moved = _moved(lattice, form, shape)
        values = {
            "displacement_re": moved.real.copy(),
            "displacement_im": moved.imag.copy(),
            "amplitude": np.linalg.norm(moved, axis=1),
        }
        yield vtu_bytes(points, cells, values, {"material": materials})

    return {f"bands-shapes-{n}.vtu": content(shape) for n, shape in enumerate(shapes, 1)}
