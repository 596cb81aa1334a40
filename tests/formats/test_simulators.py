"""ATP's .pl4 and LTspice's .raw."""

import numpy as np
import pytest

import pqiflow
from pqiflow import PqiflowError
from tests.formats.makers import load, mains, rows, warned, write_pl4, write_raw

STEPS = np.random.default_rng(0).choice([2e-6, 4e-5, 2e-4], 2400, p=[0.3, 0.2, 0.5])
TIME = np.cumsum(STEPS) - STEPS[0]


@pytest.mark.parametrize(("solver_step_s", "start_s", "padding"), [(1e-4, 0, 0), (1e-6, 20, 12)])
def test_atp_takes_the_plotted_step_and_the_units(tmp_path, solver_step_s, start_s, padding):
    time = start_s + np.arange(2000) / 10_000
    recording = load(write_pl4(tmp_path / "a.pl4", time, mains(time), solver_step_s, padding))
    assert (recording.fs, recording.supply.labels[::3]) == (10_000, ("V(BUS A)", "I(BUS A-LOAD A)"))
    np.testing.assert_allclose(rows(recording), mains(time), rtol=1e-6)


def test_atp_in_another_layout_is_refused_with_advice(tmp_path):
    (tmp_path / "a.pl4").write_bytes(b"09-Apr-23  21:23:00" + bytes(range(256)) * 9)
    with pytest.raises(PqiflowError, match="Pisa"):
        load(tmp_path / "a.pl4")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"flags": "double"},
        {"flags": "FastAccess"},
        {"encoding": "latin-1"},
        {"encoding": "latin-1", "ngspice": True},
        {"text": True},
        {"text": True, "encoding": "latin-1"},
    ],
    ids=str,
)
def test_each_spice_layout_gives_the_waveform_at_its_own_times(tmp_path, options):
    recording = load(write_raw(tmp_path / "a.out", TIME, mains(TIME), **options))
    truth = mains(np.arange(recording.length) / recording.fs)
    assert recording.duration == pytest.approx(TIME[-1], rel=0.002)
    np.testing.assert_allclose(rows(recording), truth, atol=0.3)


def test_stepped_runs_are_records_named_by_the_log(tmp_path):
    data = np.hstack([mains(TIME), 2 * mains(TIME[:2000])])
    path = write_raw(tmp_path / "a.raw", np.r_[TIME, TIME[:2000]], data, flags="stepped")
    (tmp_path / "a.log").write_text("Circuit: *\n.step r=10\n.step r=5\n", encoding="utf-16-le")
    with pytest.raises(PqiflowError, match="1  r=10\n  2  r=5"):
        load(path)
    result = pqiflow.analyze(load(path, record=2))
    assert result.indices.u_rms_a.median() == pytest.approx(460.09, rel=1e-3)
    assert result.events.empty


def test_a_stopped_simulation_gives_what_it_has_and_a_sweep_is_refused(tmp_path):
    whole = write_raw(
        path := tmp_path / "a.raw", TIME, mains(TIME), encoding="latin-1"
    ).read_bytes()
    path.write_bytes(whole[:-3210])
    assert warned(load(path), "2299 of the 2400")
    path.write_bytes(whole.replace(b"Transient", b"AC"))
    with pytest.raises(PqiflowError, match=r"'AC Analysis'.*\.tran"):
        load(path)
