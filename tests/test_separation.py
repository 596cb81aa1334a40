"""The separated waveforms, against the sines that the simulator adds up."""

import numpy as np
import pandas as pd
import pytest

import pqiflow
from pqiflow import PqiflowError

MAINS = [
    {"order": 0, "i_rms": -1},
    {"order": 1, "u_rms": 230, "i_rms": 10, "i_deg": -30},
    {"order": 5, "u_rms": 9, "i_rms": 2},
]
TONE = {"frequency_hz": 68, "u_rms": 5, "i_rms": 1}


def simulated(components, *changes, duration_s=2):
    keys = {"fs": 3001, "f1": 50.1, "duration_s": duration_s, "changes": list(changes)}
    return pqiflow.simulate(keys | {"components": components})


def test_each_part_is_its_component_while_a_tone_sweeps():
    sweep = {"kind": "sweep", "end_s": 2, "frequencies_hz": [68], "shift_hz": 20}
    recording = simulated([*MAINS, TONE], sweep)
    waves = pqiflow.separate(recording, harmonics=7)
    assert list(waves["i"]) == ["dc", *(f"h{order}" for order in range(1, 8)), "ih1", "rest"]
    np.testing.assert_array_equal(waves.index, recording.samples().time)
    t, found = waves.index.to_numpy(), waves["i"]
    turns = {"h1": 50.1 * t - 1 / 12, "h5": 250.5 * t, "ih1": 68 * t + 5 * t**2}
    for name, rms in {"h1": 10, "h5": 2, "ih1": 1}.items():
        true = np.sqrt(2) * rms * np.sin(2 * np.pi * turns[name])
        np.testing.assert_allclose(found[name], true, atol=0.02)
    np.testing.assert_allclose(found.dc, -1, atol=0.02)
    assert abs(found.rest).max() < 0.02


def test_the_parts_add_up_through_a_step_and_a_gap_in_one_channel():
    recording = simulated([*MAINS, TONE], {"kind": "step", "start_s": 0.7, "scale": 0.3})
    recording.i[0, 4000:4100] = np.nan
    waves = pqiflow.separate(recording, parts="h1")
    for channel, samples in zip("ui", recording.samples().data, strict=True):
        np.testing.assert_allclose(waves[channel].sum(axis=1, min_count=1), samples, atol=1e-9)
    assert waves["u"].notna().all(axis=None)
    assert np.flatnonzero(waves["i"].h1.isna()).tolist() == list(range(4000, 4100))


def test_a_fault_is_a_step_and_an_offset_up_to_its_first_sample():
    fault = {"start_s": 0.703, "channels": ["i"]}
    step = fault | {"kind": "step", "orders": [1], "scale": 10}
    offset = fault | {"kind": "offset", "peak": 90, "decay_s": 0.04}
    found = pqiflow.separate(simulated([*MAINS, TONE], step, offset), channels="i")["i"]
    t = found.index.to_numpy()
    h1 = np.where(t < 0.703, 10, 100) * np.sqrt(2) * np.sin(2 * np.pi * (50.1 * t - 1 / 12))
    dc = -1 + (t >= 0.703) * 90 * np.exp(-(t - 0.703).clip(0) / 0.04)
    clear = abs(t - 0.703) > 0.001  # the step itself may be placed a sample or two off
    np.testing.assert_allclose(found.h1[clear], h1[clear], atol=1)
    np.testing.assert_allclose(found.dc[clear], dc[clear], atol=1)


def test_a_span_gives_the_same_rows_as_the_whole():
    recording = simulated([*MAINS, TONE], duration_s=9)
    options = {"parts": ["h5", "ih*"], "channels": "i", "harmonics": 5}
    whole = pqiflow.separate(recording, **options)
    span = pqiflow.separate(recording, start_s=7, stop_s=7.25, **options)
    pd.testing.assert_frame_equal(span, whole.query("7 <= time < 7.25"), atol=1e-3, rtol=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parts": "ih7"}, "no part 'ih7'"),
        ({"parts": [5]}, "by name"),
        ({"channels": "ua"}, "no channel 'ua'"),
        ({"start_s": 3}, "holds no sample"),
        ({"start_s": 0.2, "stop_s": 0.1}, "holds no sample"),
        ({"harmonics": 0}, "at least 1"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(PqiflowError, match=message):
        pqiflow.separate(simulated(MAINS, duration_s=0.5), **options)


@pytest.mark.parametrize("read", [pd.read_csv, pd.read_parquet])
def test_the_command_writes_the_same_waveforms(cli, tmp_path, read):
    recording, path = simulated([*MAINS, TONE], duration_s=1), tmp_path / "a.npz"
    np.savez(path, u=recording.u, i=recording.i, fs=recording.fs)
    out = tmp_path / read.__name__.replace("_", ".")
    for _ in range(2):  # it knows its own earlier output, and replaces it
        done = cli("separate", path, "--parts", "h1,ih*", "--start", 0.5, "--out", out)
        assert (done.returncode, "warning" in done.stderr) == (0, False)
    expected = pqiflow.separate(path, parts=["h1", "ih*"], start_s=0.5)
    expected.columns = ["_".join(names) for names in expected.columns]
    pd.testing.assert_frame_equal(read(out).set_index("time"), expected, check_dtype=False)
