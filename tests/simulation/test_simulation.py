"""The simulator against closed forms, and against plain sums over its own samples."""

import math
import threading

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, solve_ivp

import pqiflow
from pqiflow import PqiflowError
from pqiflow.simulation.scenario import shipped_scenarios
from pqiflow.sources import simulator
from pqiflow.sources.simulator import Simulator

FUNDAMENTAL = {"order": 1, "u_rms": 100, "i_rms": 10, "i_deg": -60}
TONE = {"frequency_hz": 70, "u_rms": 5}
SWEEP = {"kind": "sweep", "start_s": 0.2, "end_s": 0.7, "frequencies_hz": [70], "shift_hz": 21}


def scenario(*changes, components=(), **keys):
    parts = {"components": [FUNDAMENTAL, *components], "changes": list(changes)}
    return {"duration_s": 1} | parts | keys


def sine(rms, turns, degrees=0):
    return math.sqrt(2) * rms * np.sin(2 * np.pi * turns + np.radians(degrees))


def rms(samples):
    return np.sqrt(np.mean(samples**2, axis=-1))


def streamed(source, **options):
    blocks = source.sink_to_list()
    source.run(**options)
    assert [block.start for block in blocks[1:]] == [block.stop for block in blocks[:-1]]
    return np.hstack([block.data for block in blocks])


def test_samples_and_truth_follow_the_closed_form():
    extra = [{"order": 3, "u_rms": 12, "u_deg": 40}, {"frequency_hz": 58, "u_rms": 4}]
    recording = pqiflow.simulate(scenario(components=[*extra, {"order": 0, "u_rms": -3}], f1=50.5))
    t = np.arange(6400) / 6400
    u = sine(100, 50.5 * t) + sine(12, 151.5 * t, 40) + sine(4, 58 * t) - 3
    assert recording.u[0] == pytest.approx(u, abs=1e-9)
    assert recording.i[0] == pytest.approx(sine(10, 50.5 * t, -60), abs=1e-9)
    truth = recording.truth().iloc[-1]
    assert truth[["thd_u", "p", "q1", "f1"]].tolist() == pytest.approx([13, 500, 866.0254, 50.5])


@pytest.mark.parametrize("wiring", ["1p2w", "1p3w", "3p3w", "3p4w"])
@pytest.mark.parametrize("seed", range(3))
def test_truth_equals_sums_over_whole_periods(wiring, seed):
    rng, phases = np.random.default_rng(seed), {"1p2w": 1, "1p3w": 2}.get(wiring, 3)
    tones = [{"order": 0}, {"order": 1}, {"order": 3}, {"order": 4}, {"frequency_hz": 65}]
    keys = ("u_rms", "u_deg", "i_rms", "i_deg")
    components = [tone | {k: rng.uniform(1, 300, phases).tolist() for k in keys} for tone in tones]
    step = {"kind": "step", "start_s": 0.3, "channels": ["u"], "scale": 0.7, "shift_deg": 25}
    recording = pqiflow.simulate(
        {"duration_s": 0.6, "wiring": wiring, "components": components, "changes": [step]}
    )
    for start_s in (0.1, 0.3):
        span = slice(round(start_s * 6400), round(start_s * 6400) + 1280)
        u, i, truth = recording.u[:, span], recording.i[:, span], recording.truth(start_s).iloc[0]
        assert truth.p == pytest.approx((u * i).sum(0).mean())
        assert truth["i_rms" if phases == 1 else "i_rms_a"] == pytest.approx(rms(i[0]))
        lines = (rms(u - np.roll(u, 1, axis=0)) ** 2).sum()
        if wiring == "3p4w":
            assert truth.u_e**2 == pytest.approx((3 * (rms(u) ** 2).sum() + lines) / 18)
        if wiring == "3p3w":
            assert truth.u_e**2 == pytest.approx(lines / 9)
            assert abs(i.sum(0)).max() < 1e-9


def test_one_angle_gives_each_harmonic_its_natural_sequence():
    fifth = {"order": 5, "u_rms": 10}
    u = pqiflow.simulate(scenario(components=[fifth], wiring="3p4w", fs=6000)).u
    assert u[1, 40:] == pytest.approx(u[0, :-40], abs=1e-9)


T = np.arange(6400) / 6400
RAMPED = ((T - 0.2) / 0.5).clip(0, 1)


@pytest.mark.parametrize(
    ("change", "level", "turns"),
    [
        (
            {"kind": "dip", "start_s": 0.2, "end_s": 0.5, "scale": 0.4},
            np.where((T >= 0.2) & (T < 0.5), 40, 100),
            50 * T,
        ),
        ({"kind": "ramp", "start_s": 0.2, "end_s": 0.7, "scale": 2}, 100 + 100 * RAMPED, 50 * T),
        (
            {"kind": "modulation", "rate_hz": 3, "depth": 0.1},
            100 + 10 * np.sin(6 * np.pi * T),
            50 * T,
        ),
        ({"kind": "frequency", "start_s": 0.3, "shift_hz": 2}, 100, 50 * T + 2 * (T - 0.3).clip(0)),
        (
            {"kind": "frequency", "end_s": 0.5, "shift_hz": -1},
            100,
            np.where(T < 0.5, 50 * T - T**2, 49 * T + 0.25),
        ),
        (
            {"kind": "phase-modulation", "rate_hz": 2, "depth_deg": 9},
            100,
            50 * T + np.sin(4 * np.pi * T) / 40,
        ),
    ],
    ids=["dip", "ramp", "modulation", "frequency step", "frequency ramp", "phase modulation"],
)
def test_each_change_shapes_samples_and_truth_alike(change, level, turns):
    recording = pqiflow.simulate(scenario(change))
    truth = recording.truth(T)
    np.testing.assert_allclose(recording.u[0], sine(level, turns), atol=1e-9)
    np.testing.assert_allclose(truth.u_rms, level)
    np.testing.assert_allclose(truth.f1.iloc[:-1], np.diff(turns) * 6400, atol=1e-3)


@pytest.mark.parametrize(
    ("shape", "done"), [("straight", RAMPED), ("smooth", np.sin(np.pi / 2 * RAMPED) ** 2)]
)
def test_a_sweep_moves_the_named_tone_alone_and_repeats_without_a_jump(shape, done):
    tones = [TONE, {"frequency_hz": 130, "u_rms": 3}]
    recording = pqiflow.simulate(scenario(SWEEP | {"shape": shape}, components=tones), duration=2)
    t = np.arange(12800) / 6400
    turns = cumulative_trapezoid(np.tile(70 + 21 * done, 2), t, initial=0)
    turns[6400:] += 21 / 2 / 6400  # the rule smears the return to 70 Hz over one sample
    u = sine(100, 50 * t) + sine(5, turns) + sine(3, 130 * t)
    np.testing.assert_allclose(recording.u[0], u, atol=1e-4)
    np.testing.assert_allclose(recording.truth().thd_u, math.hypot(5, 3))


@pytest.mark.parametrize("rate", [3, -8])
def test_growth_is_exponential_and_stays(rate):
    growth = {"kind": "growth", "start_s": 0.2, "end_s": 0.7, "frequencies_hz": [70]}
    recording = pqiflow.simulate(scenario(growth | {"growth_per_s": rate}, components=[TONE]))
    level = 5 * np.exp(rate * 0.5 * RAMPED)
    np.testing.assert_allclose(recording.u[0], sine(100, 50 * T) + sine(level, 70 * T), atol=1e-9)
    np.testing.assert_allclose(recording.truth(T).thd_u, level)


def test_an_offset_is_dc_in_the_truth():
    offset = {"kind": "offset", "start_s": 0.5, "channels": ["i"], "peak": -20, "decay_s": 0.04}
    recording = pqiflow.simulate(scenario(offset, components=[{"order": 0, "i_rms": 1}]))
    dc = 1 - 20 * np.exp(-(T - 0.5).clip(0) / 0.04) * (T >= 0.5)
    np.testing.assert_allclose(recording.i[0], sine(10, 50 * T, -60) + dc, atol=1e-9)
    np.testing.assert_allclose(recording.truth(T).i_rms, np.hypot(10, dc))
    np.testing.assert_allclose(recording.truth(T).p1, 500)


@pytest.mark.parametrize("lap", [0, 1])
def test_a_step_with_an_offset_is_the_current_in_a_resistor_and_an_inductor(lap):
    f1, ohms, henries = 50.3, 0.1, 0.004
    ratio = 100 / complex(ohms, 2 * np.pi * f1 * henries) / (10 * np.exp(-1j * np.pi / 3))
    fault = {"start_s": 0.3, "channels": ["i"]}
    step = {"kind": "step", "scale": abs(ratio), "shift_deg": np.angle(ratio, deg=True)}
    offset = {"kind": "offset", "decay_s": henries / ohms}
    recording = pqiflow.simulate(scenario(fault | step, fault | offset, f1=f1), duration=2)
    samples = 6400 * lap + np.arange(1920, 2560)
    t = samples / 6400
    solved = solve_ivp(
        lambda t, i: (sine(100, f1 * t) - ohms * i) / henries,
        t[[0, -1]],
        [sine(10, f1 * t[0], -60)],
        t_eval=t,
        rtol=1e-8,
    )
    np.testing.assert_allclose(recording.i[0, samples], solved.y[0], atol=1e-3)


def test_a_transient_is_in_the_samples_but_not_in_the_truth():
    transient = {"kind": "transient", "start_s": 0.5, "channels": ["i"], "frequency_hz": 900}
    plain = pqiflow.simulate(scenario())
    ringing = pqiflow.simulate(scenario(transient | {"peak": 5, "decay_s": 0.004}))
    age = (T - 0.5).clip(0)
    added = 5 * np.exp(-age / 0.004) * np.sin(2 * np.pi * 900 * age)
    np.testing.assert_allclose((ringing.i - plain.i)[0], added, atol=1e-9)
    assert ringing.truth().equals(plain.truth())


def test_truth_is_undefined_in_a_gap_and_on_a_dead_line():
    gap, dead = {"kind": "gap", "end_s": 0.1}, {"kind": "step", "start_s": 0.5, "scale": 0}
    recording = pqiflow.simulate(scenario(gap, dead))
    assert np.flatnonzero(np.isnan(recording.u[0])).tolist() == list(range(640))
    truth = recording.truth([0.05, 0.3, 0.6])
    assert truth.f1.isna().tolist() == [True, False, True]
    assert truth.u_rms.tolist()[1:] == [100, 0]


def test_noise_has_the_stated_level_and_follows_the_seed():
    clean = pqiflow.simulate("steady", snr_db=math.inf, duration=3).samples().data
    first, again, other = (
        pqiflow.simulate("steady", snr_db=40, duration=3, seed=seed).samples().data
        for seed in (1, 1, 2)
    )
    assert rms(first - clean) / rms(clean) == pytest.approx([0.01] * 6, rel=0.03)
    assert np.array_equal(first, again)
    assert abs(np.corrcoef((first - clean)[0], (other - clean)[0])[0, 1]) < 0.05


def test_the_papers_single_phase_stages():
    truth = pqiflow.simulate("paper-single-phase").truth([0.4, 2.4, 3.7, 4.3])
    assert truth.f1.tolist() == pytest.approx([50.1, 50, 50, 50])
    cos30, cos20 = np.cos(np.radians([30, 20]))
    p1 = [2200 * cos30, 2420 * cos30, 2420 * 0.81 * cos20, 2420 * 0.81 * cos20]
    assert truth.p1.tolist() == pytest.approx(p1)
    distortion = np.sqrt([3759, 3759 - 44**2, 3759 - 20**2 - 30**2, 0])
    assert truth.thd_u.tolist() == pytest.approx(distortion / 2.2)


@pytest.mark.parametrize("name", shipped_scenarios())
def test_samples_do_not_depend_on_block_size(name):
    whole = pqiflow.simulate(name, duration=2.5, seed=3).samples().data
    for block_s in (0.013, 1.7):
        source = Simulator(scenario=name, seed=3, block_s=block_s)
        assert np.array_equal(streamed(source, duration=2.5), whole)


def test_a_repeat_replays_the_changes_without_a_jump_of_phase():
    dip = {"kind": "dip", "start_s": 0.1, "end_s": 0.2, "scale": 0.5}
    source = Simulator(scenario=scenario(dip, duration_s=0.3, f1=50.7), repeat=True)
    u, n = streamed(source, duration=3)[0], np.arange(19200)
    level = np.where(n % 1920 // 640 == 1, 50, 100)
    np.testing.assert_allclose(u, sine(level, 50.7 * n / 6400), atol=1e-6)
    np.testing.assert_allclose(source.truth(n / 6400)["u_rms"], level)


def test_realtime_releases_no_block_before_its_end(monkeypatch):
    class Clock:
        now = 0.0

        def monotonic(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds + 1e-9

    monkeypatch.setattr(simulator, "time", clock := Clock())
    blocks = Simulator(scenario=scenario(), realtime=True, block_s=0.25).blocks()
    released = [(clock.now, block) for block in blocks]
    assert [at for at, block in released if block] == pytest.approx([0.25, 0.5, 0.75, 1])
    assert np.diff([0] + [at for at, _ in released]).max() <= 0.1 + 1e-6


@pytest.mark.parametrize("kind", ["dip", "step", "interharmonic"])
def test_an_injection_from_another_thread_starts_at_the_next_sample(kind):
    source = Simulator(scenario=scenario(), repeat=True)

    def inject_once(block):
        if block.stop == 3200:
            thread = threading.Thread(target=lambda: source.inject(kind, duration_s=0.2))
            thread.start()
            thread.join()

    source.sink(inject_once)
    data = streamed(source, duration=2)
    changed = abs(data - pqiflow.simulate(scenario(), duration=2).samples().data).max(0) > 1e-6
    assert np.flatnonzero(changed)[[0, -1]] == pytest.approx([3200, 4479], abs=1)
    truth = source.truth(np.array([0.6]))
    assert [*truth["u_rms"], *truth["i_rms"]] == pytest.approx(rms(data[:, 3200:4480]))


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ("stedy", "Did you mean 'steady'"),
        (scenario(version=2), "newer pqiflow"),
        (scenario(durations=2), "Did you mean 'duration_s'"),
        (scenario(duration_s=math.inf), "finite"),
        (scenario(f0=5), "f0 must be at least 10"),
        ({"duration_s": 1}, "needs a fundamental"),
        (scenario(components=[{"order": 70}]), "component 2: 3500 Hz is not below"),
        (scenario(components=[{"frequency_hz": 50}]), "not an interharmonic"),
        (scenario(components=[{"u_rms": 5}]), "order or frequency_hz"),
        (scenario(components=[{"order": 3, "u_rms": [1, 2]}]), "one a phase"),
        (scenario({"kind": "stepp"}), "change 1: .*Did you mean 'step'"),
        (scenario({"kind": "dip", "scale": 0.5}), "'end_s' is needed"),
        (scenario({"kind": "gap", "start_s": 1, "end_s": 0.5}), "must come after"),
        (scenario({"kind": "step", "channels": ["ub"]}), "no channel 'ub'"),
        (scenario({"kind": "step", "orders": [7]}), "no component has the order 7"),
        (scenario({"kind": "step", "scale": "half"}), "must be a number"),
        (scenario({"kind": "frequency", "shift_hz": -60}), "above 0 Hz"),
        (scenario(SWEEP), "no component has frequency_hz = 70"),
        (scenario(SWEEP | {"shift_hz": -80}, components=[TONE]), "component 2: .*above 0 Hz"),
        (scenario(SWEEP | {"shift_hz": 4000}, components=[TONE]), "4070 Hz is not below"),
        (scenario(SWEEP | {"shift_hz": -20}, components=[TONE]), "not an interharmonic"),
        (scenario({"kind": "growth", "growth_per_s": 1000}), "grows more than"),
    ],
)
def test_a_wrong_scenario_is_refused_with_its_place_and_cause(wrong, message):
    with pytest.raises(PqiflowError, match=message):
        pqiflow.simulate(wrong)


@pytest.mark.parametrize(("text", "message"), [("fs = 6400", "version = 1"), ("fs 1", "line 1")])
def test_a_file_needs_toml_and_a_version(tmp_path, text, message):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(PqiflowError, match=message):
        pqiflow.simulate(tmp_path / "own.toml")
