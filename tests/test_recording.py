from datetime import datetime

import numpy as np
import pytest

from pqiflow import PqiflowError, PqiflowWarning, Recording
from pqiflow.sources.recording import Recording as RecordingSource
from tests.formats.makers import mains

TRUE = mains(np.arange(400) / 4000, 60)
U, I = TRUE[:3], TRUE[3:]  # noqa: E741


@pytest.mark.parametrize(("phases", "wiring"), [(1, "1p2w"), (2, "1p3w"), (3, "3p4w")])
@pytest.mark.filterwarnings("ignore:The two voltages")
def test_wiring_and_frequency_are_found(phases, wiring):
    recording = Recording(u=U[:phases].squeeze().tolist(), i=I[:phases], fs=np.array(4000))
    assert (recording.wiring, recording.f0, recording.duration) == (wiring, 60, 0.1)
    np.testing.assert_array_equal(recording.u, U[:phases])


def test_three_wires_give_star_voltages_and_three_currents():
    for given in (
        {"u": U + 50, "wiring": "3p3w", "i": I},
        {"u": [U[0] - U[1], U[2] - U[1]], "line_to_line": ["ab", "cb"], "i": I[[0, 2]]},
    ):
        np.testing.assert_allclose(Recording(fs=4000, **given).samples().data, TRUE, atol=1e-9)


def test_a_neutral_a_start_time_and_masked_samples():
    u = np.ma.masked_greater(U, 300)
    recording = Recording(u=u, i=I, neutral=I[0], fs=4000, start_time="2024-03-25T14:05")
    assert recording.supply.channels[-1] == "in"
    assert recording.start_time == datetime(2024, 3, 25, 14, 5)
    np.testing.assert_array_equal(np.isnan(recording.u), u.mask)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"u": U.T}, "Transpose it"),
        ({"u": []}, "empty"),
        ({"u": U * 1j}, "real numbers"),
        ({"u": [[1, 2], [3]]}, "equal length"),
        ({"u": 0 * U}, "--f0"),
        ({"i": I[:, :-1]}, "399 samples"),
        ({"i": I[0]}, "3 current"),
        ({"fs": 399 / 2}, "400 Hz to 1 MHz"),
        ({"fs": 2e6}, "Decimate"),
        ({"fs": np.nan}, "400 Hz to 1 MHz"),
        ({"fs": "4000"}, "a number"),
        ({"f0": 5}, "10 to 1000 Hz"),
        ({"f0": 800}, "from 5333 Hz to 1 MHz on a supply of 800 Hz"),
        ({"u": None}, "u, the currents as i, or both"),
        ({"wiring": "1p2w"}, "1 voltage"),
        ({"neutral": I[0]}, "beside the phase currents"),
        ({"start_time": "noon"}, "clock time"),
    ],
)
def test_bad_input_is_named(given, words):
    with pytest.raises(PqiflowError, match=words):
        Recording(**{"u": U, "fs": 4000} | given)


@pytest.mark.parametrize(
    ("lines", "given", "wiring"),
    [([0], None, "1p2w"), ([0, 1, 2], None, "3p4w"), ([0, 2], "3p3w", "3p3w")],
)
def test_currents_alone(lines, given, wiring):
    recording = Recording(i=I[lines], fs=4000, wiring=given)
    assert (recording.wiring, recording.f0, recording.u.shape) == (wiring, 60, (0, 400))
    assert not recording.supply.has_voltage and not recording.warnings
    np.testing.assert_allclose(recording.i, I[: recording.supply.phases], atol=1e-9)


@pytest.mark.parametrize(("f0", "fs"), [(16.7, 334), (16.7, 6400), (25, 2000), (400, 20_000)])
def test_the_advice_for_other_mains_leads_to_a_recording(f0, fs):
    data = mains(np.arange(2 * fs) / fs, f0 * 1.002)
    # Hum in the current, or a railway's third harmonic, must not pass for the supply.
    u, i = data[0], data[3] + 9 * np.sin(2 * np.pi * 50.1 * np.arange(2 * fs) / fs)
    with pytest.raises(PqiflowError, match=f"--f0 {f0}" if fs > 400 else "16.7 or 25 Hz.*--f0"):
        Recording(u=u, i=i, fs=fs)
    recording = Recording(u=u, i=i, fs=fs, f0=f0)
    assert (recording.f0, recording.warnings) == (f0, ())


@pytest.mark.parametrize("wild", [0, 6e3, 1e30, -1e300])
@pytest.mark.parametrize("f0", [16.7, 60, 400])
def test_arrays_get_the_checks_of_the_connections_whatever_one_sample_holds(f0, wild):
    data = mains(np.arange(600) / 64, 1)
    data[1, 77] += wild
    given = {"fs": 64 * f0, "f0": None if f0 == 60 else f0}
    sound = Recording(u=data[:3], i=data[3:], **given)
    assert (sound.f0, sound.warnings) == (f0, ())
    with pytest.warns(PqiflowWarning, match="A-C-B"):
        assert len(Recording(u=data[[0, 2, 1]], i=data[[3, 5, 4]], **given).warnings) == 1
    with pytest.warns(PqiflowWarning, match="current ib seems reversed"):
        Recording(i=data[3:] * [[1], [-1], [1]], **given)


def test_a_nominal_frequency_that_the_signal_contradicts_is_a_warning():
    with pytest.warns(PqiflowWarning, match="is 400 Hz, but the signal is much slower"):
        Recording(u=mains(np.arange(8000) / 8000, 60)[0], fs=8000, f0=400)


def test_the_source_feeds_a_part_in_blocks():
    recording = Recording(u=U, i=I, fs=4000)
    source = RecordingSource(recording=recording, block_s=0.03, first_sample=50, stop_sample=9999)
    blocks = source.sink_to_list()
    source.run()
    assert [block.start for block in blocks] == [50, 170, 290]
    np.testing.assert_array_equal(np.hstack([block.data for block in blocks]), TRUE[:, 50:])
