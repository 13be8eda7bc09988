"""`pulse` against closed forms, and against the matrix exponential of the dense equations."""

import io
import tracemalloc

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from PIL import Image
from scipy.integrate import quad
from scipy.special import jv

import mlattice
from mlattice.model.assembly import assemble
from mlattice.solve.transient import chebyshev, galerkin, history, opening
from mlattice.solve.transient.loading import Loading

from oracles import random_network
from support import invoke, refusal, saved, shipped, summary_of

BURST = {"frequency": 1.0, "cycles": 4}


def chain(cells, sides="fixed", spring=None, **pulse):
    """Unit masses and springs."""
    return {
        "cell": {"type": "mass-in-mass", "outer": {"mass": 1}},
        "chain": {"spring": {"k": 1} | (spring or {})},
        "finite": {"cells": cells, "sides": sides},
        "pulse": pulse,
    }


def run(config, **options):
    return mlattice.pulse(mlattice.load(config), **options)


def assert_right(found, truth, share=1e-4):
    assert_allclose(found, truth, rtol=0, atol=share * np.abs(truth).max())


@pytest.fixture(params=["Chebyshev", "Galerkin"])
def method(request, monkeypatch):
    force(monkeypatch, request.param)
    return request.param


def force(monkeypatch, name):
    """Take this method wherever it applies, and not the quicker one."""

    def pick(loading, duration, level=0):
        return max(loading._integrators(duration, level), key=lambda each: each.name == name)

    monkeypatch.setattr(Loading, "quickest", pick)


def exponential(result, times):
    """The probe and the stored energy under a burst, which three oscillators generate.

    sin a·sin²(b/2) = sin a/2 − sin(a + b)/4 − sin(a − b)/4. Massless DOFs have no dampers here.
    """
    piece, signal = result.design.piece, result.load
    assembly, cycles = assemble(piece), signal.cycles
    term = {kind: matrix.toarray() for kind, matrix in assembly.matrices.items()}
    mass, size = term["mass"], assembly.size
    springs = term["stiffness"] + term.get("odd", 0)
    dampers = 0 * mass + term.get("damping", 0) + term.get("gyroscopic", 0)
    dampers += term.get("loss", 0) / signal.omega
    drive, probe = (
        np.searchsorted(assembly.rows, piece.places(np.array(p.cell, int), np.array(p.dof)))
        for p in (result.ends.source, result.ends.probe)
    )
    rates = signal.omega * np.array([1, 1 + 1 / cycles, 1 - 1 / cycles])
    tones = np.kron(np.diag(rates), [[0, 1], [-1, 0]])
    free = (np.arange(size) != drive) | (not result.ends.imposed)
    heavy, light = free & (mass.diagonal() > 0), free & (mass.diagonal() == 0)
    count = heavy.sum()
    # Each of these maps the state (u and u̇ of the heavy DOFs, the tones) to a quantity.
    own, speed, tone = np.split(np.eye(2 * count + 6), [count, 2 * count])
    value = np.array([0.5, 0, -0.25, 0, -0.25, 0])
    u, v, a, load = np.zeros((4, size, len(own.T)))
    u[heavy], v[heavy] = own, speed
    if result.ends.imposed:
        u[drive], v[drive], a[drive] = (value @ m @ tone for m in (np.eye(6), tones, tones @ tones))
    else:
        load[drive] = value @ tone
    u[light] = np.linalg.solve(springs[light][:, light], (load - springs @ u)[light])
    forces = (load - springs @ u - dampers @ v - mass @ a)[heavy]
    whole = np.vstack([speed, np.linalg.solve(mass[heavy][:, heavy], forces), tones @ tone])
    start = np.r_[np.zeros(2 * count), [0, 1] * 3]
    end = scipy.linalg.expm(whole * signal.length) @ start * (np.arange(len(start)) < 2 * count)
    states = np.array(
        [
            scipy.linalg.expm(whole * t) @ start
            if t < signal.length
            else scipy.linalg.expm(whole * (t - signal.length)) @ end
            for t in times
        ]
    )
    u, v = states @ u.T, states @ v.T
    return u[:, probe], (np.vecdot(v @ mass, v) + np.vecdot(u @ term["stiffness"], u)) / 2


def assert_matches_exponential(result):
    step, times = len(result.times) // 20, result.tables["pulse-energy"]["time (s)"]
    truth = exponential(result, result.times[::step])[0]
    assert_allclose(result.displacement[::step], truth, 0, 1e-4 * result.peak_displacement)
    stored = result.energies["stored"]
    assert_allclose(stored[::100], exponential(result, times[::100])[1], 0, 1e-4 * stored.max())
    assert max(result.error, result.energy_error) < 1e-4


def test_a_damped_oscillator_rings_down_after_an_impulse(method):
    result = run(chain(1, spring={"k": 2, "damping": 0.1}, signal={"impulse": 3}), duration=40)
    t, omega = result.times, np.sqrt(4 - 0.01)
    assert result.method == method
    assert_right(result.displacement, 3 / omega * np.exp(-0.1 * t) * np.sin(omega * t))
    top = np.arctan(omega / 0.1) / omega
    assert result.peak_displacement == pytest.approx(1.5 * np.exp(-0.1 * top), rel=1e-4)
    assert result.energy.work == pytest.approx(4.5)
    assert result.energy.dissipated + result.energy.stored == pytest.approx(4.5, rel=1e-4)


def test_the_spectrum_of_an_impulse_is_the_receptance():
    result = run(chain(1, spring={"k": 2, "damping": 0.3}, signal={"impulse": 1}), duration=60)
    omega = result.frequencies
    assert_right(result.spectrum, 1 / (4 + 0.6j * omega - omega**2), 1e-3)


def test_an_endless_chain_moves_as_bessel_functions(method):
    """After a unit impulse, the mass n cells away has the velocity J_2n(2t)."""
    config = chain(12, "open", drive={"cell": 3}, probe={"cell": 11}, signal={"impulse": 1})
    times = [3.0, 4.5, 9.0, 30.0, 80.0]
    result = run(config, at=times)
    truth = [quad(lambda t: jv(16, 2 * t), 0, end, limit=200)[0] for end in times]
    assert_right([point.displacement for point in result.at], truth)
    kinetic = (jv(2 * np.arange(-2, 10), 2 * result.duration) ** 2).sum() / 2
    assert result.energies["kinetic"][-1] == pytest.approx(kinetic, abs=1e-5)
    assert result.energy.radiated + result.energy.stored == pytest.approx(0.5)
    assert result.margin_echo is None


def test_a_maxwell_element_relaxes_through_its_massless_node():
    """A unit mass on k = 4 and c = 2 in series has U = (s + 2)/(s (s² + 2s + 4))."""
    nodes = [{"name": "mass", "mass": 1}, {"name": "joint", "at": 1}]
    springs = [{"from": "mass", "to": "joint", "k": 4}]
    springs += [{"from": "joint", "to": "ground", "k": 0, "damping": 2}]
    cell = {"type": "network", "dofs": ["x"], "node": nodes, "spring": springs}
    result = run({"cell": cell, "pulse": {"probe": {"node": "mass"}}}, duration=8)
    t, root = result.times, np.sqrt(3)
    truth = (1 - np.exp(-t) * (np.cos(root * t) - np.sin(root * t) / root)) / 2
    assert_right(result.displacement, truth)


@settings(max_examples=15)
@given(
    seed=st.integers(0, 10**6),
    dimensions=st.integers(1, 2),
    terms=st.sets(st.sampled_from(["inerter", "damper", "massless", "spin", "odd", "imposed"])),
    name=st.sampled_from(["Chebyshev", "Galerkin"]),
)
def test_random_networks_follow_the_matrix_exponential(seed, dimensions, terms, name):
    config = random_network(
        seed, dimensions, inerters="inerter" in terms, damping="damper" in terms
    )
    cell, rng = config["cell"], np.random.default_rng(seed)
    width, home = len(cell["dofs"]), [0] * dimensions
    cell["dofs"] = ["x", "y"][:width] if dimensions == 2 else cell["dofs"]
    if "massless" in terms:
        cell["node"].append({"name": "joint", "at": [0.5] * dimensions})
        for other, offset in (("n0", home), ("n0", [1, *home[1:]])):
            link = {"from": "joint", "to": other, "offset": offset}
            cell["spring"].append(link | {"matrix": (2 * np.eye(width)).tolist()})
    if "spin" in terms and cell["dofs"] == ["x", "y"]:
        cell["node"][0]["spin"] = rng.uniform(-2, 2)
    if "odd" in terms:
        bond = {"from": "n0", "to": "n0", "offset": [1, *home[1:]], "bias": rng.uniform(0.05, 0.3)}
        cell["spring"].append(bond | {"matrix": np.eye(width).tolist()})
    config["finite"] = {"cells": [3, 2][:dimensions], "sides": str(rng.choice(["free", "fixed"]))}
    kind = "displacement" if "imposed" in terms else "force"
    signal = {"frequency": rng.uniform(0.3, 4), "cycles": rng.uniform(1.5, 4)}
    config["pulse"] = {"drive": {"kind": kind}, "signal": signal, "duration": 30}
    with pytest.MonkeyPatch.context() as patch:
        force(patch, name)
        assert_matches_exponential(run(config))


@pytest.mark.parametrize("kind", ["force", "displacement"])
def test_gyroscopes_dampers_and_odd_springs_together(method, kind):
    spring = {"k": 1, "shear": 0.4, "sideways": 0.1, "damping": 0.05, "loss_factor": 0.02}
    lattice = {"name": "square", "mass": 1.5, "spin": 0.7, "spring": spring}
    config = {"cell": {"type": "network", "lattice": lattice}, "finite": {"cells": [3, 3]}}
    config["pulse"] = {"drive": {"kind": kind}, "probe": {"dof": "y"}, "signal": BURST}
    result = run(config, duration=40)
    assert result.method == method
    assert any("loses as much at 1 rad/s" in note for note in result.notes)
    assert_matches_exponential(result)


@pytest.mark.parametrize("kind", ["force", "displacement"])
def test_a_stiff_beam_is_stepped_by_its_signal(kind):
    changes = {"finite.cells": 4, "cell.beam.1.elements": 3, "pulse.drive.kind": kind}
    changes |= {"pulse.signal.frequency": 150, "pulse.duration": 0.05}
    result = mlattice.pulse(shipped("beam-resonators", changes))
    assert result.method == "Galerkin"
    assert result.steps < 200  # its highest mode goes through 10,000 periods
    assert_matches_exponential(result)


@pytest.mark.parametrize(
    ("changes", "why"),
    [({}, "mesh's own highest modes"), ({"pulse.drive.kind": "displacement"}, "cannot jump")],
)
def test_an_impulse_gets_a_width_where_it_must(changes, why):
    changes = changes | {"finite.cells": 2, "pulse.signal.impulse": 2, "pulse.duration": 0.002}
    result = mlattice.pulse(shipped("beam-resonators", changes))
    assert any(why in note for note in result.notes)
    assert np.trapezoid(result.load.values(result.times), result.times) == pytest.approx(2, 1e-3)


def test_a_blow_on_a_massless_node_is_finite():
    nodes = [{"name": "tip"}, {"name": "mass", "mass": 1, "at": 1}]
    springs = [{"from": "tip", "to": "mass", "k": 5}, {"from": "mass", "to": "ground", "k": 1}]
    result = run({"cell": {"type": "network", "dofs": ["x"], "node": nodes, "spring": springs}})
    width = result.signal.length
    rate, late = 2 * np.pi / width, result.times > width
    size = np.sinc(width / 2 / np.pi) * rate**2 / (rate**2 - 1)  # the blow's spectrum at ω = 1
    assert any("no mass" in note for note in result.notes)
    assert_right(result.displacement[late], size * np.sin(result.times[late] - width / 2))


def test_the_unit_changes_neither_time_nor_the_burst():
    found = [
        run(chain(9, signal={"frequency": frequency}) | {"unit": unit}, at=[25])
        for unit, frequency in (("rad/s", 1.2), ("Hz", 0.6 / np.pi), ("omega2", 1.44))
    ]
    assert [r.at[0].displacement for r in found] == pytest.approx([found[0].at[0].displacement] * 3)
    assert len({result.duration for result in found}) == 1
    peaks = [r.frequencies[np.abs(r.signal_spectrum).argmax()] for r in found]
    assert peaks == pytest.approx([1.2, 0.6 / np.pi, 1.44], rel=0.03)


def test_a_burst_arrives_at_the_group_velocity():
    result = run(chain(121, "open", signal={"frequency": 1.0, "cycles": 12}))
    arrival, speed = result.arrival, np.sqrt(3) / 2  # ω = 2 sin(k/2)
    assert (arrival.group_velocity, arrival.distance) == pytest.approx((speed, 120))
    assert arrival.predicted_time == pytest.approx(12 * np.pi + 120 / speed)
    assert arrival.time == pytest.approx(arrival.predicted_time, rel=0.01)


def test_a_very_long_wave_has_the_speed_of_sound():
    config = chain(3, signal={"frequency": 0.002, "cycles": 2}, duration=50)
    config["cell"] |= {"inner": {"mass": 3}, "spring": {"k": 0.002}}  # it resonates at 0.037
    assert run(config).arrival.group_velocity == pytest.approx(0.5, rel=0.01)


def square(cells, **pulse):
    lattice = {"name": "square", "mass": 1, "spring": {"k": 1}}
    cell = {"type": "network", "dofs": ["z"], "lattice": lattice}
    return {"cell": cell, "finite": {"cells": [cells, cells], "sides": "open"}, "pulse": pulse}


def test_in_2d_the_wave_that_arrives_is_aimed_at_the_probe():
    """ω² = 4 − 2 cos a − 2 cos b, and the velocity (sin a, sin b)/ω has the slope 1/2."""
    b = np.arcsin(np.sin(1.0) / 2)
    omega = np.sqrt(4 - 2 * np.cos(1.0) - 2 * np.cos(b))
    result = run(square(13, probe={"cell": [13, 7]}, signal={"frequency": omega}), duration=45)
    assert result.arrival.group_velocity == pytest.approx(np.hypot(np.sin(1), np.sin(b)) / omega)
    assert result.arrival.time == pytest.approx(result.arrival.predicted_time, rel=0.03)


@pytest.mark.parametrize("frequency", [2, 3])
def test_no_arrival_is_predicted_in_a_stop_band_or_at_its_edge(frequency):
    result = run(chain(6, signal={"frequency": frequency}), duration=30)
    assert result.arrival.predicted_time is None
    assert any("No arrival is predicted" in note for note in result.notes)


def test_a_probe_deep_in_a_gap_gets_what_leaks_through_a_far_band(monkeypatch):
    """The one band is at 12 times the burst's frequency, where a first step resolves nothing."""
    force(monkeypatch, "Galerkin")
    springs = [{"from": "a", "to": "ground", "k": 144}]
    springs += [{"from": "a", "to": "a", "offset": 1, "k": 6}]
    cell = {"type": "network", "vectors": [[1]], "node": [{"name": "a", "mass": 1}]}
    config = {"cell": cell | {"spring": springs}, "finite": {"cells": 5}}
    assert_matches_exponential(run(config | {"pulse": {"signal": BURST}}, duration=30))


def test_a_margin_states_its_echo():
    config = square(7, drive={"cell": [4, 4]}, signal=BURST, duration=60)
    exact = run(config)
    config["finite"]["margin"] = 10
    result = run(config)
    missed = np.abs(result.history.line - exact.history.line).max() / abs(exact.history.line).max()
    assert exact.margin_echo is None
    assert 1e-4 < missed < 0.03
    assert missed / 3 < result.margin_echo < 10 * missed


def test_the_check_sees_an_echo_from_too_few_cells(monkeypatch):
    config = chain(5, "open", signal=BURST, duration=80)
    truth = run(config).displacement
    monkeypatch.setattr(opening, "SPARE_CELLS", -25)
    assert_right(run(config).displacement, truth)


def test_the_check_sees_an_error_of_phase_and_mends_it(monkeypatch):
    force(monkeypatch, "Galerkin")
    monkeypatch.setattr(galerkin, "RADIANS", 40.0)
    config = chain(3, signal=BURST, duration=200)
    assert_matches_exponential(run(config))
    monkeypatch.setattr(history, "MOST_RUNS", 2)
    with pytest.raises(mlattice.SelfCheckError, match="different steps differ"):
        run(config)


def test_a_run_that_falls_short_says_so(monkeypatch):
    force(monkeypatch, "Chebyshev")
    monkeypatch.setattr(chebyshev, "TRUNCATION", 0.03)
    monkeypatch.setattr(history, "MOST_RUNS", 2)
    result = run(chain(30, signal={"impulse": 1}, duration=300))
    assert result.error > 1e-4
    assert any("right to only" in note for note in result.notes)


def test_growth_ends_the_run_with_a_message(method, tmp_path):
    config = chain(6, "periodic", {"bias": 0.5}, signal=BURST, duration=2000, at=[10, 1900])
    result = run(config)
    assert result.stopped_by_growth
    assert "The motion grows" in result.notes[0]
    assert result.at[1].displacement is None
    assert_matches_exponential(result)
    assert all(np.isfinite(c).all() for table in result.tables.values() for c in table.values())


def test_memory_does_not_grow_with_the_steps():
    def peak(duration):
        design = mlattice.load(chain(300, spring={"k": 400}, signal={"frequency": 0.1}))
        tracemalloc.start()
        steps = mlattice.pulse(design, duration=duration).steps
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return steps, found

    with pytest.MonkeyPatch.context() as patch:
        force(patch, "Chebyshev")
        (few, least), (many, most) = peak(3), peak(30)
    assert many > 8 * few
    assert most < 1.2 * least


def from_file(folder, text, kind="force", **signal):
    (folder / "blow.csv").write_text(text, encoding="utf-8")
    config = chain(1 + (kind != "force"), spring={"k": 0.5}, drive={"kind": kind})
    config["pulse"] |= {"signal": {"file": "blow.csv", **signal}, "duration": 12}
    return saved(config, folder)


def ramp(t):
    """A unit oscillator's motion under the force max(t, 0)."""
    return np.where(t > 0, t - np.sin(t), 0)


@pytest.mark.parametrize(
    ("text", "signal"),
    [
        ("t,y\n0,0\n1,2\n2,0\n5,0\n", {}),
        ("Time [ms];Force [kN];Accel [g]\n0;0;1\n1000;0,002;1\n2000;0;1\n", {}),
        ("a b t\n7 0 -1.0\n7 1 0.0\n7 0 1.0\n", {"column": "b", "amplitude": 2}),
    ],
)
def test_a_file_is_straight_between_its_samples(method, tmp_path, text, signal):
    result = mlattice.pulse(mlattice.load(from_file(tmp_path, text, **signal)))
    t = result.times
    assert_right(result.displacement, 2 * (ramp(t) - 2 * ramp(t - 1) + ramp(t - 2)))


def test_a_displacement_stays_where_its_file_ends(method, tmp_path):
    result = mlattice.pulse(mlattice.load(from_file(tmp_path, "t,y\n0,0\n2,2\n", "displacement")))
    assert_right(result.displacement, (ramp(result.times) - ramp(result.times - 2)) / 2)
    assert result.energy_error < 1e-4


def test_the_corners_of_a_displacement_do_work_on_a_coupled_mass(tmp_path):
    # A unit mass on a unit spring and inerter: 2ü + u = ÿ + y. For y = t, u = t − sin(ωt)/2ω.
    (tmp_path / "ramp.csv").write_text("t,y\n0,0\n2,2\n")
    drive, signal = {"cell": 1, "kind": "displacement"}, {"file": str(tmp_path / "ramp.csv")}
    result = run(chain(2, "free", {"inertance": 1}, drive=drive, signal=signal, duration=5))
    omega = np.sqrt(0.5)
    swing = np.sin(omega) / omega  # of the two corners' ringing together
    assert result.energy.work == pytest.approx(swing**2 / 2, rel=1e-6)
    assert result.energy_error < 1e-6


def test_a_burst_far_above_every_mode_gets_a_note():
    notes = run(chain(3, signal={"frequency": 100}, duration=5)).notes
    assert any("100 rad/s, is far above every mode" in note for note in notes)


def test_growth_past_an_open_side_is_not_blamed_on_the_piece():
    drive, probe = {"cell": 2, "kind": "force"}, {"cell": 3}
    config = chain(3, "open", {"bias": 0.3}, drive=drive, probe=probe, signal=BURST, duration=40)
    result = run(config)
    assert result.energy.stored < result.energy.work
    assert result.notes[0].startswith("The motion grows beyond the open sides")
    assert "mlattice modes" not in result.notes[0]


def test_noise_in_a_long_record_is_not_aliased(method, tmp_path):
    times, values = np.linspace(0, 6, 601), np.random.default_rng(0).normal(size=601)
    values[[0, -1]] = 0
    text = "".join(f"{t:.3f},{value:.17g}\n" for t, value in zip(times, values, strict=True))
    result = mlattice.pulse(mlattice.load(from_file(tmp_path, text)))
    bends = np.diff(np.r_[0, values, 0], 2) / times[1]
    assert_right(result.displacement[::50], ramp(result.times[::50, None] - times) @ bends)


@pytest.mark.parametrize(
    ("text", "kind", "words"),
    [
        ("t,y\n0,0\n2,1\n1,0\n", "force", "blow.csv:4: this time is not later"),
        ("t,f\n0,0\n1,nan\n2,1\n3,0\n", "force", "blow.csv:3: the value in column 2 is missing"),
        ("t,f\nabout 0,1\n1,2\n2,0\n", "force", "blow.csv:2: "),
        ("t (ms) f (kN)\nabout 0 1\n1 2\n2 0\n", "force", "blow.csv:2: "),
        ("0\n1\n0\n", "force", "only one column"),
        ("0,0,0\n1,1,1\n", "force", "column = 2"),
        ("t,y\n0,0\n1,0\n", "force", "zero throughout"),
        ("Frequency (Hz),F\n0,0\n1,1\n", "force", "holds a spectrum"),
        ("t,a (m/s2)\n0,0\n1,1\n", "force", "is no force"),
        ("t,y\n0,1\n1,1\n", "displacement", "cannot jump"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, kind, words):
    result = invoke("pulse", from_file(tmp_path, text, kind), "--no-plot")
    assert (result.exit_code, words in result.output) == (2, True), result.output


@pytest.mark.parametrize(
    ("config", "words"),
    [
        (chain(5, signal={"impulse": 1, "cycles": 3}), "cycles does not go with an impulse"),
        (chain(5, signal="impulse"), "{ impulse = 1 }"),
        (chain(5, signal={"width": 1}), "or give impulse"),
        (chain(5, signal={"amplitude": 0}), "nothing would move"),
        (chain(5, duration=3, at=[4]), "past the duration"),
        (chain(5, probe={"cell": 9}), "pulse.probe.cell"),
        (chain(5, duration=1e12), "past the limit of 20"),
        (chain(10**11, signal={"impulse": 1}), "of memory"),
        (chain(10**6, animate=True), "at most 250,000 DOFs"),
    ],
)
def test_bad_options_are_refused(config, words):
    assert words in refusal(config, mlattice.pulse)


def test_the_command_writes_a_config_that_reruns(tmp_path):
    out = tmp_path / "out"
    first = summary_of(
        "pulse", from_file(tmp_path, "t,y\n0,0\n1,2\n2,0\n"), "--at", 3, "--out", out
    )
    assert first["at"] == [{"time": 3, "displacement": pytest.approx(1.672, abs=1e-3)}]
    assert summary_of("pulse", out / "pulse.toml", "--out", tmp_path / "again") == first


def test_a_record_has_the_pulse_only_if_the_config_has(tmp_path):
    config = chain(4, signal=BURST, at=[20])
    asked, plain = saved(config, tmp_path), saved({k: config[k] for k in config if k != "pulse"})
    recorded = mlattice.check([asked, plain], update=True).configs
    assert ["pulse" in each.analyses for each in recorded] == [True, False]
    assert mlattice.check(asked).passed
    assert not mlattice.check(asked, set={"pulse.signal.cycles": 4.01}).passed


def test_the_rainbow_trap_stops_a_packet_before_its_resonator():
    """The resonators of cell 51 are tuned to the burst: 0.2/(0.2·2.02) = 0.7²."""
    result = mlattice.pulse(shipped("rainbow-trap"))
    late = np.abs(result.history.line[result.history.schedule.map > 300]).max(axis=0)
    assert 38 < result.line.places[late.argmax()] < 56
    assert late[70:].max() < 0.05 * result.peak_displacement


@pytest.mark.parametrize("config", [chain(8, signal=BURST), square(4, signal=BURST)])
def test_the_animation_moves(config, monkeypatch):
    monkeypatch.setattr("mlattice.solve.transient.schedule.FILM_TIMES", (10, 10))
    (data,) = run(config, duration=20, animate=True).other_files()["pulse.gif"]
    film = Image.open(io.BytesIO(data))
    first = np.array(film.convert("L"), dtype=int)
    film.seek(6)
    moved = np.abs(np.array(film.convert("L")) - first)[len(first) // 4 :]  # below the clock
    assert film.n_frames == 11
    assert (moved > 50).sum() > 300
