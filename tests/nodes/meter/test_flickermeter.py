import numpy as np
import pytest
from streamz import Stream

from benchmarks.flicker_conformance import error_percent, points
from pqiflow import PqiflowError, Samples, Supply, flush
from pqiflow.indices.flicker_severity import (
    FLICKER_MEMORY_S,
    long_term_severity,
    short_term_severity,
)
from pqiflow.nodes.meter.flickermeter import Flickermeter
from pqiflow.result import build_result


def flickering(seconds, *, fs=400, hz=50, volts=230, percent=0.25):
    time = np.arange(round(seconds * fs)) / fs
    envelope = 1 + percent / 200 * np.sin(2 * np.pi * 8.8 * time)
    return volts * np.sqrt(2) * np.sin(2 * np.pi * hz * time + 1) * envelope


def run(u, *, fs=400, f0=50, **settings):
    u, samples = np.atleast_2d(u), Stream()
    supply = Supply(fs=fs, f0=f0, wiring="1p2w" if len(u) == 1 else "3p4w", has_current=False)
    frames = Flickermeter(samples, **settings).sink_to_list()
    samples.emit(Samples(supply, 0, u))
    flush(samples)
    return build_result(frames).tables


@pytest.mark.parametrize("point", [p for p in points() if p.quantity == "pinst"][::11], ids=str)
def test_pinst_at_the_standards_points(point):
    assert abs(error_percent(point, run_in_s=20)) < 2


@pytest.mark.parametrize("point", [p for p in points() if p.quantity == "pst"][::9], ids=str)
def test_pst_at_the_standards_points_with_no_time_to_settle(point):
    assert abs(error_percent(point, samples_a_cycle=32, run_in_s=0)) < 2


@pytest.mark.parametrize("fs", [400, 1000, 5760, 44100, 500_000])
@pytest.mark.parametrize("hz", [47, 50])
def test_the_reference_reads_one_at_any_rate_once_settled(fs, hz):
    pinst = run(flickering(3, fs=fs, hz=hz), fs=fs)["pinst"].pinst
    assert pinst[:1.99].isna().all()
    assert pinst[2.02:].max() == pytest.approx(1, abs=0.01)


def test_a_steady_voltage_does_not_flicker_at_the_start_or_after_a_gap():
    u = flickering(10, percent=0, hz=50.3)
    u[2000:2013] = np.nan
    pinst = run(u)["pinst"].pinst
    assert pinst[5.02:7].isna().all()
    assert pinst[7.1:].notna().all()
    assert pinst.max() < 1e-3


def test_phases_are_measured_apart_and_a_gap_leaves_the_rest_of_the_ten_minutes():
    u = np.array([flickering(600, percent=percent) for percent in (0.25, 0.5, 0.25)])
    u[2, 100_000] = np.nan
    (pst,) = run(u)["pst"].itertuples()
    # A constant Pinst, 3 % under its peak, times the sum of the weights.
    assert (pst.pst_a, pst.pst_b) == pytest.approx(np.sqrt(0.5096) * np.array([1, 2]), rel=0.015)
    assert (pst.pst_c, pst.pst) == pytest.approx((pst.pst_a, pst.pst_b), rel=1e-3)


def test_two_hours_give_plt():
    tables = run(np.append(flickering(2400, percent=0.5), flickering(4800)))
    (plt,) = tables["plt"].itertuples()
    assert (plt.start, plt.end, len(tables["pst"])) == (0, 7200, 12)
    assert plt.plt == pytest.approx(np.sqrt(0.5096) * np.cbrt(10 / 3), rel=0.015)


def test_less_than_ten_minutes_give_no_pst():
    assert "pst" not in run(flickering(599.9))


@pytest.mark.parametrize(
    ("volts", "f0", "settings", "lamp"),
    [
        (230, 60, {}, 230),
        (120, 50, {}, 120),
        (11_000, 50, {}, 230),
        (11_000, 60, {}, 120),
        (1, 60, {"u_nominal": 240}, 230),
        (230, 50, {"lamp": 120}, 120),
    ],
)
def test_the_lamp_suits_the_supply_unless_chosen(volts, f0, settings, lamp):
    u = flickering(4, hz=f0, volts=volts, percent={230: 0.25, 120: 0.321}[lamp])
    assert run(u, f0=f0, **settings)["pinst"].pinst.max() == pytest.approx(1, abs=0.02)


def test_a_120_208_volt_system_gets_the_120_volt_lamp_by_either_voltage():
    u = np.tile(flickering(4, hz=60, volts=120, percent=0.321), (3, 1))
    for volts in (120, 208):
        assert run(u, f0=60, u_nominal=volts)["pinst"].pinst.max() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("sample", [6e3, 1e9, 1e30, 1e300])
@pytest.mark.parametrize("at", [0, 2003])
def test_a_wild_sample_is_soon_forgotten(sample, at):
    u = flickering(12)
    u[at] = sample
    assert run(u)["pinst"].pinst[10:].max() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("level", "seconds"), [(0, 0.5), (0, 70), (1e-3, 200), (0.26, 200)])
def test_an_outage_is_forgotten_within_the_time_that_is_flagged(level, seconds):
    u = flickering(100 + seconds + 45, percent=0)
    u[100 * 400 : round((100 + seconds) * 400)] *= level
    assert run(u)["pinst"].pinst[100 + seconds + FLICKER_MEMORY_S :].max() < 0.03


def test_a_dead_line_has_no_flicker_value():
    assert run(np.zeros(2000))["pinst"].pinst.isna().all()


def test_an_unknown_lamp_is_refused():
    with pytest.raises(PqiflowError, match="lamp cannot be 100"):
        Flickermeter(Stream(), lamp=100)


def test_severity_formulas():
    # With Pinst spread evenly over 0 to 1, the level exceeded for x % of the time is 1 - x / 100.
    exceeded = np.array([0.1, 3.2 / 3, 9.2 / 3, 54 / 5, 160 / 3])
    expected = np.sqrt(np.dot([0.0314, 0.0525, 0.0657, 0.28, 0.08], 1 - exceeded / 100))
    assert short_term_severity(np.linspace(0, 1, 1001)) == pytest.approx(expected)
    assert long_term_severity(np.array([3.0] * 4 + [0.0] * 8)) == pytest.approx(9 ** (1 / 3))
