"""The iec_* nodes, through the graph that joins them."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from streamz import Stream

import pqiflow
from benchmarks.iec_accuracy import peer_differences, worst_errors
from pqiflow import PqiflowError, Recording, Samples, Supply

pytestmark = pytest.mark.filterwarnings("ignore:The nominal frequency is")


def clock(seconds, fs):
    return np.arange(round(seconds * fs)) / fs


def sine(time, rms, hz, degrees=0.0):
    return np.sqrt(2) * rms * np.sin(2 * np.pi * hz * time + np.radians(degrees))


def meter(u, i=None, *, fs=6400, f0=50, start_time=None, **options):
    recording = Recording(u=u, i=i, fs=fs, f0=f0, start_time=start_time)
    return pqiflow.analyze(recording, graph="iec-61000", **options)


def bands(result, channel="u"):
    rows = pd.concat([result.components, result.tables["groups"]])
    return rows[rows.channel == channel].groupby(["kind", "order"]).rms.mean()


def test_random_signals_read_within_the_standards_limits():
    errors = worst_errors((3200, 8000), trials=4, seed=5)
    limits = {"RMS, %": 0.01, "P and Q1, %": 0.01, "subgroups, %": 0.5}
    limits |= {"window length, %": 0.03, "event duration, cycles": 2, "Urms(1/2), %": 0.05}
    limits |= {"groups, %": 0.5, "interharmonic bands, %": 0.5}
    limits |= {name: 1 for name in errors if name.endswith("mHz")}
    assert limits.keys() <= errors.keys()
    assert {name: e for name, e in errors.items() if not e < limits.get(name, 0.2)} == {}


def test_the_worked_example_of_a_stepping_fifth_harmonic():
    time = clock(0.2, 51200)
    i = sine(time, np.where(time < 0.085, 3.536, 0.7071), 250)
    found = bands(meter(sine(time, 230, 50), i, fs=51200), "i")
    assert (found["subgroup", 5], found["group", 5]) == pytest.approx((2.276, 2.332), abs=2e-3)


@pytest.mark.parametrize(("f0", "line"), [(f0, k) for f0 in (50, 60) for k in range(1, f0 // 5)])
def test_each_line_between_two_harmonics_falls_in_its_bands(f0, line):
    time, cycles = clock(0.61, 6400), f0 // 5
    found = bands(meter(sine(time, 230, f0), sine(time, 1, f0 + 5 * line), f0=f0), "i")
    lower_share = np.heaviside(cycles / 2 - line, 0.5)
    expected = {
        ("subgroup", 1): line == 1,
        ("subgroup", 2): line == cycles - 1,
        ("centred-subgroup", 1): 1 < line < cycles - 1,
        ("interharmonic-group", 1): 1,
        ("group", 1): np.sqrt(lower_share),
        ("group", 2): np.sqrt(1 - lower_share),
    }
    assert dict(found) == pytest.approx(
        {band: float(expected.get(band, 0)) for band in found.index}, abs=1e-4
    )


@pytest.mark.parametrize(
    ("fs", "f1", "order"), [(400, 49.7, 3), (3200, 48.2, 33), (5050, 50.3, 50)]
)
def test_the_last_order_under_the_nyquist_limit_is_right_and_is_the_last(fs, f1, order):
    time = clock(1, fs)
    result = meter(sine(time, 230, f1) + sine(time, 2, order * f1, 40), fs=fs)
    subgroups = result.components.query("kind == 'subgroup'")
    top = subgroups[subgroups.order == subgroups.order.max()]
    assert set(top.order) == {order}
    assert top.rms.to_numpy() == pytest.approx(2, rel=1e-3)
    assert top.phase.to_numpy() == pytest.approx(40, abs=0.5)
    assert top.frequency.to_numpy() == pytest.approx(order * f1, rel=1e-5)


def test_the_iec_thd_counts_orders_2_to_40_whatever_the_highest_order_listed():
    time = clock(0.4, 6400)
    u = sine(time, 100, 50) + sine(time, 3, 2000) + sine(time, 4, 2050) + sine(time, 12, 175)
    result = meter(u, harmonics=7)
    assert result.components.order.max() == 7
    assert result.indices.thd_u_iec.to_numpy() == pytest.approx(3, abs=1e-3)
    assert result.indices.thd_u.to_numpy() == pytest.approx(13, abs=1e-3)


def test_windows_and_frequency_follow_a_ramp():
    time = clock(20, 1600)
    result = meter(325 * np.sin(2 * np.pi * (45 * time + 0.25 * time**2)), fs=1600)
    table = result.indices
    assert table.start.to_numpy()[1:] == pytest.approx(table.end.to_numpy()[:-1])
    assert table.f1.to_numpy() == pytest.approx(45 + 0.5 * table.index.to_numpy(), abs=5e-3)
    assert list(result.tables["frequency"].f1) == pytest.approx([47.5, 52.5], abs=1e-3)


def test_the_windows_stay_synchronised_when_the_first_phase_is_lost():
    time = clock(1, 3200)
    u = np.array([0 * time, sine(time, 230, 51, -120), sine(time, 230, 51, 120)])
    table = meter(u, fs=3200).indices
    assert table.f1.to_numpy() == pytest.approx(51, abs=1e-3)
    assert table[["u_neg", "u_zero"]].to_numpy() == pytest.approx(50, abs=1e-3)


def test_a_dead_line_has_no_frequency_but_its_current_is_measured():
    time = clock(10, 1600)
    u = np.where((time > 3) & (time < 5), 0, sine(time, 230, 50.5))
    result = meter(u, sine(time, 10, 50.5), fs=1600)
    dead = result.indices[3.3:4.7]
    assert dead.f1.isna().all()
    assert dead.flagged.all()
    assert set(dead.quality) == {2}
    assert dead.i_rms.to_numpy() == pytest.approx(10, rel=5e-3)
    assert result.tables["frequency"].f1.isna().all()


def test_a_dip_flags_its_windows_and_every_interval_that_holds_one():
    time = clock(20, 1600)
    u = sine(time, np.where((time > 4.25) & (time < 4.5), 150, 230), 50)
    tables = meter(u, fs=1600).tables
    flagged = {
        name: list(tables[name].query("flagged").start.round(1))
        for name in ("indices", "indices_3s", "frequency")
    }
    assert flagged == {"indices": [4.2, 4.4], "indices_3s": [3], "frequency": [0]}
    assert list(tables["frequency"].f1) == pytest.approx([50, 50], abs=1e-3)


def test_a_gap_voids_its_window_and_longer_intervals_use_the_rest():
    time = clock(20, 1600)
    u = sine(time, 230, 50)
    u[round(4.1 * 1600)] = np.nan
    result = meter(u, u / 23, fs=1600)
    void = result.indices[result.indices.u_rms.isna()]
    assert (list(void.start.round(1)), list(void.quality)) == ([4], [3])
    short, frequency = result.tables["indices_3s"], result.tables["frequency"]
    assert list(short.flagged) == [False, True] + 4 * [False]
    assert short.p.to_numpy() == pytest.approx(2300, rel=1e-5)
    assert list(frequency.flagged) == [True, False]
    assert list(frequency.f1) == pytest.approx([50, 50], abs=1e-4)
    assert result.indices.energy_import.iloc[-1] == pytest.approx(2300 * 19.8 / 3600, rel=1e-4)
    assert list(result.events.kind) == ["gap"]


def test_levels_aggregate_as_rms_and_powers_as_means():
    time = clock(3.1, 1600)
    i = np.where(time < 1, sine(time, 20, 50), sine(time, 5, 50, -90) + sine(time, 3, 150))
    tables = meter(sine(time, 230, 50), i, fs=1600).tables
    (row,) = tables["indices_3s"].itertuples()
    assert row.i_rms == pytest.approx(np.sqrt((400 + 2 * 34) / 3), rel=1e-4)
    assert (row.p, row.q1) == pytest.approx((230 * 20 / 3, 230 * 10 / 3), rel=1e-4)
    assert row.pf == pytest.approx(20 / (20 + 2 * np.sqrt(34)), rel=1e-4)
    third = tables["components_3s"].query("channel == 'i' and kind == 'subgroup' and order == 3")
    assert list(third.rms) == pytest.approx([np.sqrt(6)], rel=1e-4)


def test_imported_and_exported_energy_are_counted_apart():
    time = clock(4, 1600)
    last = meter(sine(time, 230, 50), sine(time, np.where(time < 1, 36, -18), 50), fs=1600)
    totals = last.indices[["energy_import", "energy_export"]].iloc[-1]
    assert list(totals) == pytest.approx([2.3, 3.45], rel=1e-4)


def test_intervals_lie_on_clock_ticks():
    time, start = clock(625, 400), datetime(2024, 3, 1, 11, 59, 43, 250_000)
    u = sine(time, 230, 49.93)
    tables = meter(u, u / 23, fs=400, start_time=start).tables
    for name in ("indices_10min", "pst"):
        assert list(tables[name].clock) == [pd.Timestamp("2024-03-01 12:10")]
    assert list(tables["frequency"].clock.dt.second.iloc[:3]) == [0, 10, 20]
    for name in ("indices", "indices_3s"):
        starts = tables[name].start.to_numpy()
        assert [abs(starts - tick).min() for tick in (16.75, 616.75)] == pytest.approx([0, 0])
    last = tables["indices"].iloc[-1]
    assert last.energy_import == pytest.approx(2300 * last.end / 3600, rel=1e-6)


def test_two_hours_give_the_longest_aggregate():
    samples, readings = Stream(), Stream()
    templates = samples.pq_iec_windows(harmonics=1).sink_to_list()
    supply = Supply(fs=400, f0=50, wiring="1p2w", has_current=False)
    samples.emit(Samples(supply, 0, sine(clock(0.2, 400), 1, 50)[None]))
    pqiflow.flush(samples)
    one_volt, found = templates[0], readings.pq_iec_aggregator().sink_to_list()
    # Long stand-ins for the windows, so that two hours need few of them.
    for start in np.arange(0.0, 7200, 20)[:, None]:
        volts = np.where(start < 2400, 240.0, 230)
        columns, bands = one_volt.columns | {"u_rms": volts}, one_volt.bands * volts
        readings.emit(replace(one_volt, start=start, end=start + 20, columns=columns, bands=bands))
    assert [r.end[0] for r in found if r.interval == "10min"] == list(range(600, 7201, 600))
    (row,) = (r for r in found if r.interval == "2h")
    assert (row.start, row.end) == (0, 7200)
    wanted = np.sqrt((240**2 + 2 * 230**2) / 3)
    assert (row.columns["u_rms"][0], row.bands[0, 0, 0, 1]) == pytest.approx((wanted, wanted))


@pytest.mark.parametrize(("seconds", "rows"), [(0.04, 0), (0.199, 0), (0.2, 1), (2.99, 14)])
def test_an_interval_that_is_not_filled_gives_no_value(seconds, rows):
    result = meter(sine(clock(seconds, 6400), 230, 50))
    assert len(result.indices) == rows
    assert not {"indices_3s", "indices_10min", "frequency", "pst"} & result.tables.keys()


@pytest.mark.parametrize("hz", [50, 49.37])
def test_block_size_changes_nothing(hz):
    time, rng = clock(14, 3200), np.random.default_rng(3)
    u = np.array([sine(time, 230, hz, degrees) for degrees in (0, -120, 120)])
    i = u / 20 + rng.normal(0, 1, u.shape)
    u[1, 9000:9700] *= 0.5
    u[:, 20000:22000] = 0
    u[2, 30000:30100] = np.nan
    options = {"fs": 3200, "start_time": datetime(2024, 1, 1, 0, 9, 57, 123_000), "harmonics": 9}
    whole = meter(u, i, block=14, **options).tables
    for block in (0.013, 1.7):
        pieces = meter(u, i, block=block, **options).tables
        assert pieces.keys() == whole.keys()
        for name in whole:
            # The spectrum has single precision, whose rounding depends on the batch.
            ours, theirs = pieces[name].copy(), whole[name].copy()
            if "phase" in theirs:  # a line that is mostly rounding has no phase
                faint = ~(theirs.rms > 1)
                ours.loc[faint, "phase"] = theirs.loc[faint, "phase"] = 0
            pd.testing.assert_frame_equal(ours, theirs, rtol=1e-5, atol=2e-3)


def test_rms_and_power_agree_with_pqopen():
    pytest.importorskip("pqopen")
    recording = pqiflow.simulate("steady", duration=3)
    differences = peer_differences(recording)
    assert differences.keys() == {"u_rms", "i_rms", "p"}
    assert max(worst for worst, _ in differences.values()) < 0.2


def test_the_nodes_branch_off_any_stream():
    samples = Stream()
    tables = samples.pq_iec_windows().pq_iec_tables(prefix="iec_", groups=False).sink_to_list()
    supply = Supply(fs=1600, f0=50, wiring="1p2w", has_current=False)
    samples.emit(Samples(supply, 800, sine(clock(0.4, 1600), 230, 50)[None]))
    pqiflow.flush(samples)
    assert [table.name for table in tables] == ["iec_indices", "iec_components"]
    assert tables[0]["time"] == pytest.approx([0.6, 0.8])


@pytest.mark.parametrize(
    ("half_cycles", "message"), [(False, "half_cycles"), (True, "flickermeter")]
)
def test_flagging_names_the_input_that_it_lacks(half_cycles, message):
    samples = Stream()
    samples.pq_voltage_events(half_cycles=half_cycles).pq_iec_flags()
    supply = Supply(fs=1600, f0=50, wiring="1p2w", has_current=False)
    with pytest.raises(PqiflowError, match=message):
        samples.emit(Samples(supply, 0, sine(clock(2, 1600), 230, 50)[None]))
