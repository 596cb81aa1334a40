from datetime import datetime

import numpy as np
import pytest

from pqiflow import PqiflowError, Recording
from pqiflow.sources.recording import Recording as RecordingSource
from tests.formats.makers import mains

TRUE = mains(np.arange(400) / 4000, 60)
U, I = TRUE[:3], TRUE[3:]  # noqa: E741


@pytest.mark.parametrize(("phases", "wiring"), [(1, "1p2w"), (2, "1p3w"), (3, "3p4w")])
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
        ({"f0": 49.9}, "50 or 60"),
        ({"wiring": "1p2w"}, "1 voltage"),
        ({"neutral": I[0]}, "beside the phase currents"),
        ({"start_time": "noon"}, "clock time"),
    ],
)
def test_bad_input_is_named(given, words):
    with pytest.raises(PqiflowError, match=words):
        Recording(**{"u": U, "fs": 4000} | given)


def test_the_source_feeds_a_part_in_blocks():
    recording = Recording(u=U, i=I, fs=4000)
    source = RecordingSource(recording=recording, block_s=0.03, first_sample=50, stop_sample=9999)
    blocks = source.sink_to_list()
    source.run()
    assert [block.start for block in blocks] == [50, 170, 290]
    np.testing.assert_array_equal(np.hstack([block.data for block in blocks]), TRUE[:, 50:])
