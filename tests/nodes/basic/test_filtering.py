"""The filter, the resampler and the sensor correction, against sums of sines."""

import numpy as np
import pytest
from streamz import Stream

import pqiflow
from pqiflow import PqiflowError, PqiflowWarning

FS = 6400
SUPPLY = pqiflow.Supply(fs=FS, f0=50, wiring="1p2w")
TONES = {0: 2.0, 50: 230.0, 183: 8.0, 250: 11.0, 1150: 5.0, 2450: 3.0}
T = np.arange(3 * FS) / FS

SENSOR = [[50, 0.98, 1.5], [250, 0.97, 0.5], [1150, 0.9, -10], [2450, 0.7, -35]]
BLOCKS = [
    ("filter", {"kind": "low-pass", "frequency_hz": 800}),
    ("filter", {"kind": "notch", "frequency_hz": 183, "transition_hz": 10}),
    ("sensor_correction", {"channels": ["u", "i"], "response": SENSOR}),
    ("resampler", {"fs": 3000.7}),
    ("resampler", {"fs": 3200}),
    ("resampler", {"fs": 12800}),
]


def wave(time_s, frequencies_hz=TONES):
    return sum(TONES[hz] * np.cos(2 * np.pi * hz * time_s + hz / 100) for hz in frequencies_hz)


def through(node, settings, data, *, block=FS, start=0):
    """Return all that a node gives, as one frame."""
    source, data = Stream(), np.broadcast_to(data, (2, data.shape[-1]))
    made = getattr(source, f"pq_{node}")(**settings).sink_to_list()
    for at in range(0, data.shape[1], block):
        source.emit(pqiflow.Samples(SUPPLY, start + at, data[:, at : at + block]))
    pqiflow.flush(source)
    assert [frame.start for frame in made[1:]] == [frame.stop for frame in made[:-1]]
    return pqiflow.Samples(made[0].supply, made[0].start, np.hstack([f.data for f in made]))


def middle(frame):
    return (frame.time > frame.time[0] + 1) & (frame.time < frame.time[-1] - 1)


@pytest.mark.parametrize(
    ("kind", "frequency_hz", "kept_hz"),
    [
        ("low-pass", 1000, [0, 50, 183, 250]),
        ("high-pass", 100, [183, 250, 1150, 2450]),
        ("high-pass", 20, [50, 183, 250, 1150, 2450]),
        ("band-pass", [150, 1300], [183, 250, 1150]),
        ("notch", 183, [0, 50, 250, 1150, 2450]),
        ("notch", [170, 260], [0, 50, 1150, 2450]),
    ],
)
def test_a_filter_keeps_its_band_in_phase_and_leaves_other_channels(kind, frequency_hz, kept_hz):
    out = through(
        "filter", {"kind": kind, "frequency_hz": frequency_hz, "channels": ["i"]}, wave(T)
    )
    assert abs(out.data[1] - wave(T, kept_hz))[middle(out)].max() < 0.03
    np.testing.assert_array_equal(out.data[0], wave(T))


@pytest.mark.parametrize(
    ("fs", "kept_hz"), [(10240, TONES), (4000.3, [0, 50, 183, 250, 1150]), (800, [0, 50, 183, 250])]
)
def test_the_resampler_keeps_time_and_lets_nothing_alias(fs, kept_hz):
    start = 1_000_003
    out = through("resampler", {"fs": fs}, wave(T + start / FS), start=start)
    assert out.supply.fs == fs
    assert out.time[[0, -1]] == pytest.approx(T[[0, -1]] + start / FS, abs=1 / fs)
    error = abs(out.data[0] - wave(out.time, kept_hz))
    assert error[middle(out)].max() < 0.05
    assert error.max() < 5


def test_the_correction_undoes_a_sensor():
    true = wave(T, [50, 250, 1150, 2450])
    read = sum(
        gain * wave(T + degrees / 360 / hz, [hz]) for hz, gain, degrees in np.array(SENSOR).tolist()
    )
    out = through("sensor_correction", {"channels": ["i"], "response": np.array(SENSOR)}, read)
    assert abs(read - true).max() > 9
    assert abs(out.data[1] - true).max() < 0.05


def test_a_response_that_the_filter_cannot_follow_is_told():
    response = [[48, 1, 0], [50, 0.5, 0], [52, 1, 0]]
    with pytest.warns(PqiflowWarning, match="at 50 Hz.*length_s"):
        through("sensor_correction", {"channels": ["i"], "response": response}, wave(T))


@pytest.mark.parametrize(("node", "settings"), BLOCKS)
def test_block_size_changes_nothing_even_with_gaps(node, settings):
    rng = np.random.default_rng(0)
    data = rng.normal(size=(2, 5000))
    data[0, rng.integers(5000, size=20)] = data[:, 2000:2900] = data[1, -3:] = np.nan
    whole = through(node, settings, data, start=77)
    for block in (37, 640):
        parts = through(node, settings, data, block=block, start=77)
        assert parts.start == whole.start
        np.testing.assert_allclose(parts.data, whole.data, atol=1e-9)


@pytest.mark.parametrize(("node", "settings"), BLOCKS)
@pytest.mark.parametrize(("count", "value"), [(1, np.nan), (1000, np.nan), (1, 1e30), (1, -np.inf)])
def test_a_gap_or_a_wild_sample_shows_as_a_gap_and_does_not_spread(node, settings, count, value):
    clean = wave(T, [50, 250])
    spoilt = clean.copy()
    spoilt[9001 : 9001 + count] = value
    good, bad = through(node, settings, clean), through(node, settings, spoilt)
    missing = np.isnan(bad.data[0])
    assert bad.time[missing][[0, -1]] == pytest.approx(T[[9001, 9000 + count]], abs=2.2 / FS)
    assert abs(bad.data[0] - good.data[0])[~missing].max() < 0.01


@pytest.mark.parametrize(
    ("node", "settings", "message"),
    [
        ("filter", {"kind": "band-pass", "frequency_hz": 100}, "two rising edges"),
        ("filter", {"kind": "notch", "frequency_hz": [200, 100]}, "two rising edges"),
        ("filter", {"kind": "low-pass", "frequency_hz": 3100}, "half the sample rate"),
        ("filter", {"kind": "notch", "frequency_hz": 6}, "does not fit"),
        ("filter", {"kind": "notch", "frequency_hz": 60, "channels": ["ua"]}, "no channel 'ua'"),
        ("resampler", {"fs": 100}, "works from"),
        ("sensor_correction", {"channels": ["i"], "response": [[50, 1]]}, "rows of"),
        ("sensor_correction", {"channels": ["i"], "response": [[50, 0, 0]]}, "gain above 0"),
        ("sensor_correction", {"channels": ["i"], "response": SENSOR[::-1]}, "must rise"),
    ],
)
def test_bad_settings_are_explained(node, settings, message):
    with pytest.raises(PqiflowError, match=message):
        through(node, settings, wave(T))


def test_the_blocks_work_in_a_graph_file_and_cause_no_event(tmp_path, cli):
    (tmp_path / "own.toml").write_text(
        """version = 1
        [nodes]
        clamp = { type = "sensor_correction", channels = ["i"], response = [[50, 0.5, 0]] }
        notch = { type = "filter", kind = "notch", frequency_hz = 183, inputs = ["clamp"] }
        slower = { type = "resampler", fs = 3200, inputs = ["notch"] }
        method = { type = "graph", graph = "step-aware", inputs = ["slower"] }
        """
    )
    recording = pqiflow.simulate("steady", duration=3)
    result = pqiflow.analyze(recording, graph=tmp_path / "own.toml")
    truth = recording.truth(result.indices.index)
    np.testing.assert_allclose(result.indices.p1, 2 * truth.p1, rtol=2e-3)
    assert result.components.query("kind == 'interharmonic' and 1 < time < 2").empty
    assert result.events.empty
