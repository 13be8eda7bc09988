"""What a run in time has assumed, and where it falls short."""

import numpy as np

from mlattice.analyses.pulse.result import Arrival
from mlattice.analyses.pulse.setup import Setup
from mlattice.solve.transient.history import FAINT, PROMISED, History
from mlattice.solve.transient.recording import GROWN
from mlattice.solve.transient.schedule import SAMPLES
from mlattice.solve.transient.signals import Burst, Sampled


def pulse_notes(setup: Setup, found: History, arrival: Arrival | None) -> list[str]:
    return [
        *_growth_notes(found),
        *setup.notes,
        *_model_notes(setup, found),
        *_accuracy_notes(found),
        *(_arrival_notes(setup, found, arrival) if arrival else ()),
    ]


def _growth_notes(found: History) -> list[str]:
    work, stored = np.abs(found.work).max(), found.energies.stored.max()
    if not found.grown:
        return []
    gain = f", to {stored / work:.2g} times the drive's work" if stored > 2 * work > 0 else ""
    note = f"The motion grows: odd springs feed its energy{gain}."
    if found.depth and stored <= GROWN * work:
        note = "The motion grows beyond the open sides, where odd springs go on feeding it."
    if found.ran_away:
        note += f" The run was stopped at t = {found.schedule.probe[-1]:.4g}."
    if found.depth:  # `modes` takes no open piece
        return [f"{note} `mlattice bands` gives the rate at which its waves grow."]
    return [f"{note} `mlattice modes` tells whether the piece is unstable, or only amplifies."]


def _model_notes(setup: Setup, found: History) -> list[str]:
    design, notes = setup.design, []
    unit = design.frequency_unit
    if isinstance(setup.signal, Burst) and setup.centre > found.top:
        notes.append(
            f"The burst's frequency, {unit.quantity(unit.value(setup.centre**2))}, is far above "
            "every mode of the piece, so no wave carries it. Check its unit. What the probe shows "
            "is the faint low end of its spectrum."
        )
    if "loss" in design.lattice.kinds:
        notes.append(
            "A loss factor has no causal meaning in time. It was converted to the viscous damping "
            f"that loses as much at {unit.quantity(unit.value(setup.centre**2))}, the signal's "
            "centre frequency. That damps more above it, and less below."
        )
    if design.lattice.meshed and isinstance(setup.signal, Sampled):
        notes.append(
            f"The signal reaches about {unit.about(setup.signal.top**2)}, and the mesh is not "
            "sized by a file. To have it carry that much, give a range up to there in [bands]."
        )
    if found.echo is not None:
        notes.append(
            f"The open sides have an absorbing margin of {found.depth} cells. One twice as deep "
            f"changes the histories by {found.echo:.1e} of their peak, so they are right to about "
            "that. finite.margin sets the depth."
        )
    elif design.piece.margin and len(design.piece.cells) == 1:
        notes.append(
            "finite.margin has no effect here: the chain is continued so far that no echo returns."
        )
    return notes


def _accuracy_notes(found: History) -> list[str]:
    notes = []
    if found.error > PROMISED:
        notes.append(
            f"The histories are right to only {found.error:.1e} of their peak: shorter steps "
            "did no better within the limit of work. Jumps or noise in a signal do that, and so "
            "do a mesh's high modes if nothing damps them."
        )
    if found.unseen > max(PROMISED, found.error) and not found.faint:
        notes.append(
            "The probe moves so much less than the drive that modes too quick for the step may "
            f"add up to about {min(found.unseen, 1):.0e} of its peak. They are left out."
        )
    if found.imbalance > PROMISED:
        notes.append(
            f"The energies are right to only {found.imbalance:.1e} of their peak: some energy "
            "is in motions too quick for the step."
        )
    if not found.probe.any():
        notes.append("The probe does not move: no wave has reached it, or none can.")
    elif found.faint:
        notes.append(
            f"The probe moves by less than {FAINT:g} of the largest motion, and may be "
            "wrong by more than the error stated."
        )
    if not found.schedule.resolved:
        notes.append(
            f"The probe's {SAMPLES[1]:,} samples are each right, but too few for the highest "
            "frequencies: its peak may be missed, and its spectrum aliased. Shorten the duration."
        )
    return notes


def _arrival_notes(setup: Setup, found: History, arrival: Arrival) -> list[str]:
    piece, notes = setup.design.piece, []
    if piece.lattice.odd:
        notes.append("With odd springs waves grow or decay, and no arrival is predicted.")
    elif arrival.predicted_time is None:
        notes.append(
            "No arrival is predicted: at the burst's frequency the perfect lattice carries no wave "
            "from the drive to the probe. What arrives is the rest of its spectrum, or runs along "
            "a side or a defect."
        )
    elif piece.defects or piece.sections or piece.lattice.damped:
        notes.append("The predicted arrival is that of the lattice without defects or damping.")
    if arrival.time is None and not (found.ran_away or found.faint):
        notes.append("The burst has not peaked at the probe by the end. Give a longer duration.")
    return notes
