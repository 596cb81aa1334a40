import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from streamz import Stream

from pqiflow import PqiflowError, PqiflowWarning, Samples, Supply, flush
from pqiflow.nodes.meter.voltage_events import VoltageEvents
from pqiflow.result import build_result

FS = 3200


def mains(seconds, *changes, phases=3, fs=FS, hz=50.0):
    """230 V. A change (start, end, factor, phases) scales those phases for that time."""
    time = np.arange(round(seconds * fs)) / fs
    u = 230 * np.sqrt(2) * np.sin(2 * np.pi * (hz * time - np.arange(phases)[:, None] / 3))
    for start, end, factor, letters in changes:
        for letter in letters:
            u["abc".index(letter), (time >= start) & (time < end)] *= factor
    return u


def run(u, *, fs=FS, f0=50, block=None, first=0, wiring=None, **settings):
    wiring = wiring or {1: "1p2w", 2: "1p3w", 3: "3p4w"}[len(u)]
    supply, samples = Supply(fs=fs, f0=f0, wiring=wiring, has_current=False), Stream()
    frames = VoltageEvents(samples, **{"u_nominal": 230} | settings).sink_to_list()
    block = block or u.shape[1]
    for start in range(first, u.shape[1], block):
        reused = u[:, start : start + block].copy()
        samples.emit(Samples(supply, start, reused))
        reused[:] = 0
    flush(samples)
    return build_result(frames).tables


def events(u, **options):
    return list(run(u, **options)["events"].itertuples())


def kinds(u, **options):
    return [event.kind for event in events(u, **options)]


@pytest.mark.parametrize(("fs", "f0"), [(400, 50), (1000, 60), (6400, 50), (1e6, 60)])
@pytest.mark.parametrize("ratio", [0.86, 1, 1.003, 1.14])
def test_half_cycle_rms_follows_the_frequency_at_any_rate(fs, f0, ratio):
    u = mains(0.4, fs=fs, hz=f0 * ratio, phases=1)
    values = run(u, fs=fs, f0=f0, half_cycles=True)["half_cycles"]
    assert values.rms.to_numpy() == pytest.approx(230, rel=1e-3)
    assert np.diff(values.time)[2:-2] == pytest.approx(0.5 / (f0 * ratio), rel=0.02)


def test_each_channel_is_renewed_at_its_own_zero_crossings():
    values = run(mains(1), half_cycles=True)["half_cycles"].query("0.1 < time < 0.9")
    for lag, channel in enumerate(["ua", "ub", "uc"]):
        time = values[values.channel == channel].time
        assert np.sin(2 * np.pi * (50 * time - lag / 3)).abs().max() < 1e-4


def test_a_dip_lasts_from_the_first_phase_down_to_the_last_one_up():
    (dip,) = events(mains(3, (1.2, 1.5, 0.7, "a"), (1.4, 1.8, 0.4, "c")))
    assert (dip.kind, dip.channel) == ("dip", "uc")
    assert dip.value == pytest.approx(0.4 * 230, abs=0.1)
    assert (dip.start, dip.end) == pytest.approx((1.21, 1.815), abs=0.011)


def test_a_dip_and_a_swell_can_overlap():
    found = events(mains(3, (1.2, 1.5, 0.2, "a"), (1.2, 1.5, 1.6, "b")))
    assert {(e.kind, e.channel, round(e.value)) for e in found} == {
        ("dip", "ua", 46),
        ("swell", "ub", 368),
    }


def test_an_interruption_needs_every_phase_and_ends_with_the_first():
    assert kinds(mains(2, (0, 1.5, 0, "a")), u_nominal=None) == ["dip"]
    dip, interruption = events(mains(3, (1, 2, 0, "a"), (1.2, 1.6, 0, "b"), (1.3, 1.9, 0, "c")))
    assert (dip.kind, interruption.kind, interruption.value) == ("dip", "interruption", 0)
    assert (interruption.start, interruption.end) == pytest.approx((1.325, 1.605), abs=0.011)


@pytest.mark.parametrize(("first", "hovering"), [(0.85, 0.91), (1.15, 1.09)])
def test_hysteresis_keeps_one_event_from_becoming_two(first, hovering):
    u = mains(2, (0.5, 0.7, first, "a"), (0.7, 0.9, hovering, "a"), (0.9, 1.1, first, "a"))
    assert len(events(u)) == 1
    assert len(events(u, hysteresis=0)) == 2


def test_a_step_is_a_rapid_voltage_change():
    tables = run(mains(5, (2, 2.3, 0.93, "b"), (2.3, 5, 0.96, "b")))
    (change,), (event,) = tables["rvc"].itertuples(), tables["events"].itertuples()
    assert (event.kind, event.channel, event.value) == ("rvc", "ub", change.delta_u_max)
    assert change.delta_u_max == pytest.approx(0.07 * 230, abs=0.1)
    assert change.delta_u_ss == pytest.approx(0.04 * 230, abs=0.1)
    assert (change.start, change.end) == pytest.approx((2.015, 2.3), abs=0.015)


def test_what_is_no_rapid_voltage_change():
    assert kinds(mains(5, (2, 5, 0.975, "abc"))) == []
    assert kinds(mains(20) * np.linspace(1.05, 0.95, 20 * FS)) == []
    assert kinds(mains(6, (2, 2.3, 0.95, "a"), (2.3, 2.5, 0.8, "a"))) == ["dip"]
    assert kinds(mains(8, (2, 5, 0.89, "a"))) == ["dip"]


def test_a_phase_jump_is_no_event():
    time = np.arange(4 * FS) / FS
    u = 230 * np.sqrt(2) * np.sin(2 * np.pi * 50 * time + np.radians(10) * (time > 2))
    assert kinds(u[None]) == []


def test_missing_samples_are_no_event_and_only_a_long_gap_ends_one():
    assert kinds(mains(4, (2, 2.5, np.nan, "abc"), (3, 3.001, np.inf, "b"))) == []
    (dip,) = events(mains(3, (1, 2, 0.5, "a"), (1.5, 1.501, np.nan, "abc")))
    assert dip.end == pytest.approx(2.02, abs=0.011)
    (dip,) = events(mains(4, (1, 2, 0.5, "a"), (1.5, 3, np.nan, "abc")))
    assert dip.end == pytest.approx(1.5, abs=0.011)


def test_an_event_still_running_at_the_end_is_reported():
    (dip,) = events(mains(2, (1.5, 2, 0.5, "a")))
    assert dip.end == pytest.approx(2, abs=0.011)
    (change,) = run(mains(2, (1.5, 2, 0.95, "a")))["rvc"].itertuples()
    assert np.isnan(change.delta_u_ss)


def test_the_nominal_voltage_is_estimated_before_an_early_fault_and_stated():
    tables = run(mains(2, (0.06, 2, 0.5, "abc")), u_nominal=None)
    assert list(tables["nominal"].u_nominal) == [230]
    assert list(tables["events"].kind) == ["dip"]
    assert "nominal" not in run(mains(1))
    assert list(run(mains(0.04), u_nominal=None)["nominal"].u_nominal) == [230]


@pytest.mark.parametrize("hum", [0, 0.01])
def test_a_line_that_starts_dead_is_judged_by_its_later_voltage(hum):
    tables = run(mains(6, (0, 4, hum, "abc")), u_nominal=None)
    assert tables["nominal"].u_nominal.iloc[-1] == 230
    found = tables["events"].set_index("kind")
    assert sorted(found.index) == ["dip", "interruption"]
    assert list(found.loc["interruption", ["start", "end"]]) == pytest.approx([0, 4], abs=0.03)


@pytest.mark.parametrize("level", [0.0, 5.0, np.nan, "noise"])
def test_without_mains_nothing_is_estimated(level):
    noise = np.random.default_rng(0).normal(size=(1, 12000))
    tables = run(noise if level == "noise" else noise * 0 + level, fs=400, u_nominal=None)
    assert "nominal" not in tables
    assert tables["events"].empty


def test_a_nominal_voltage_that_the_signal_contradicts_gives_a_warning():
    with pytest.warns(PqiflowWarning, match="u_nominal is 400 V, but the voltage starts at 230 V"):
        run(mains(1), u_nominal=400)


def test_voltages_between_lines():
    (dip,) = events(mains(2, (1, 1.2, 0, "ab")), u_nominal=398.4, line_to_line=True)
    assert (dip.channel, dip.value) == ("uab", 0)


@pytest.mark.parametrize("u_nominal", [230, None])
@pytest.mark.parametrize("level", [0.87, 0.5])
def test_three_wires_are_judged_between_the_lines(level, u_nominal):
    u, fault = mains(3), slice(FS, 2 * FS)
    middle = u[1:, fault].mean(0)
    u[1:, fault] = middle + level * (u[1:, fault] - middle)  # scales Ubc alone
    tables = run(u, wiring="3p3w", u_nominal=u_nominal, half_cycles=True)
    (dip,) = tables["events"].itertuples()
    assert (dip.channel, dip.percent) == ("ubc", pytest.approx(100 * level, abs=0.05))
    assert dip.value == pytest.approx(level * 230 * np.sqrt(3), rel=1e-3)
    first = tables["half_cycles"].groupby("channel").rms.first()
    assert list(first[["ua", "uab"]]) == pytest.approx([230, 398.4], rel=1e-3)
    assert u_nominal or list(tables["nominal"].u_nominal) == [230]


@pytest.mark.parametrize("hz", [42.5, 50, 57.5])
def test_an_interruption_of_one_cycle_is_found(hz):
    starts = np.arange(20, 120, 11) / hz
    u = mains(3, *[(start, start + 1 / hz, 0, "a") for start in starts], hz=hz, phases=1)
    assert kinds(u).count("interruption") == len(starts)


@pytest.mark.parametrize("sample", [2e3, 6e3, 1e30, 1e300])
@pytest.mark.parametrize("at", [40, FS + 7])
@pytest.mark.parametrize("phases", [1, 2, 3])
def test_a_wild_sample_does_not_move_the_estimated_nominal_voltage(sample, at, phases):
    u = mains(3, (2.5, 2.6, 0.5, "a"), phases=phases)
    u[:, at] = sample
    tables = run(u, u_nominal=None)
    assert list(tables["nominal"].u_nominal) == [230]
    assert list(tables["events"].query("kind == 'dip'").percent) == pytest.approx([50], abs=0.1)


def test_a_voltage_of_narrow_pulses_has_a_nominal_voltage_too():
    u = mains(2, phases=1)
    u = np.where(abs(u) > 0.95 * u.max(), 600 * np.sign(u), 0)
    assert list(run(u, u_nominal=None)["nominal"].u_nominal) == pytest.approx([u.std()], rel=0.03)


def test_the_other_phases_are_still_judged_when_one_stays_missing():
    u = mains(9, (1, 9, np.nan, "b"), (3, 3.2, 0.5, "a"), (6, 9, 0.95, "c"))
    found = [(event.kind, event.channel, round(event.percent)) for event in events(u)]
    assert found == [("dip", "ua", 50), ("rvc", "uc", 5)]


@pytest.mark.parametrize("f0", [10, 16.7, 400, 1000])
def test_any_nominal_frequency(f0):
    dip_s = max(0.1, 8 / f0)
    u = mains(9, (2, 2 + dip_s, 0.6, "a"), (6, 9, 0.95, "a"), phases=1, fs=24 * f0, hz=1.01 * f0)
    dip, change = events(u, fs=24 * f0, f0=f0, u_nominal=None, block=500)
    assert (dip.percent, change.percent) == pytest.approx((60, 5), abs=0.2)
    assert dip.end - dip.start == pytest.approx(dip_s, abs=1.5 / f0)


def eventful(seed):
    rng = np.random.default_rng(seed)
    factors = rng.choice([0, 0.5, 0.95, 1.04, 1.2, np.nan], 7)
    starts = 2.5 * np.arange(7) + rng.uniform(0.1, 1, 7)
    changes = [
        (start, start + rng.uniform(0.02, 0.8), factor, rng.choice(["a", "bc", "abc"]))
        for start, factor in zip(starts, factors, strict=True)
    ]
    u = mains(19, *changes, hz=50 if seed % 2 else rng.uniform(47, 53))
    return u if seed % 2 else u + rng.normal(0, 0.5, u.shape)


@pytest.mark.parametrize("seed", range(6))
def test_block_size_changes_nothing(seed):
    u, options = eventful(seed), {"u_nominal": None, "half_cycles": True}
    whole = run(u, **options)
    assert len(whole["events"]) >= 2
    for block in (97, 4000):
        pieces = run(u, block=block, **options)
        assert pieces.keys() == whole.keys()
        for name in whole:
            pd.testing.assert_frame_equal(pieces[name], whole[name], rtol=1e-9, atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_past_is_forgotten_within_the_declared_memory(seed):
    u, first = eventful(seed), 20_011
    after = f"start > {first / FS + VoltageEvents.memory_s}"
    whole, cut = (run(u, first=at)["events"].query(after) for at in (0, first))
    assert len(whole)
    pd.testing.assert_frame_equal(cut.reset_index(drop=True), whole.reset_index(drop=True))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fs": 100}, "too few to follow 50 Hz"),
        ({"u_nominal": 0}, "u_nominal must be"),
        ({"interruption": 95}, "interruption must not lie above dip"),
        ({"line_to_line": True}, "more than one phase"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(PqiflowError, match=message):
        run(mains(1, phases=1), **options)


def test_the_slow_import_of_scipy_is_avoided():
    code = "import sys, pqiflow.nodes.meter.voltage_events; sys.exit('scipy.signal' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
