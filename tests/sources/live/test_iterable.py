import itertools
import threading

import numpy as np
import pandas as pd
import pytest

import pqiflow
from pqiflow import PqiflowError, PqiflowWarning
from pqiflow.sources.iterable import Iterable

UI = {"fs": 1000, "channels": ["u", "i"]}


def sines(*degrees, hz=50, seconds=1.0):
    angles = 2 * np.pi * hz * np.arange(round(1000 * seconds)) / 1000
    return np.sin(angles + np.radians(degrees)[:, None])


def samples_of(items, **settings):
    source = Iterable(items=items, **UI | settings)
    frames = source.sink_to_list()
    source.run()
    return frames[0].supply, np.concatenate([frame.data for frame in frames], axis=1)


@pytest.mark.parametrize("graph", ["step-aware", "iec-61000"])
def test_live_and_offline_give_the_same_rows(graph):
    recording = pqiflow.simulate("demo", duration=2.5)
    data = np.vstack([recording.u, recording.i])
    data[:, 12_000:12_100] = np.nan
    offline = pqiflow.analyze(pqiflow.Recording(u=data[:3], i=data[3:], fs=6400), graph=graph)
    cuts = np.sort(np.random.default_rng(1).integers(0, data.shape[1], 40))
    source = Iterable(
        items=np.split(data, cuts, axis=1),
        fs=6400,
        channels=["ua", "ub", "uc", "ia", "ib", "ic"],
        queue_s=0.1,
    )
    pipeline = pqiflow.Pipeline(graph, source=source)
    tables = pipeline.output.sink_to_list()
    pipeline.run()

    def live(name):
        return pd.concat([t.to_pandas() for t in tables if t.name == name], ignore_index=True)

    # The spectra have single precision, whose rounding depends on the batch.
    pd.testing.assert_frame_equal(
        live("indices").set_index("time"), offline.indices, rtol=1e-5, atol=1e-4
    )
    events = live("events").sort_values("start")
    assert events.kind.tolist() == offline.events.kind.tolist()
    assert "gap" in set(events.kind)


@pytest.mark.parametrize("hz", [47, 50, 60, 63])
@pytest.mark.parametrize("seconds", [0.05, 1])
def test_the_nominal_frequency_is_found_and_no_sample_is_spent_on_it(hz, seconds):
    data = sines(0, -30, hz=hz, seconds=seconds)
    supply, received = samples_of(data.T)
    assert supply.f0 == round(hz, -1)
    assert supply.start_time is None
    np.testing.assert_array_equal(received, data)


def test_a_line_that_is_dead_at_first_is_waited_for():
    data = np.hstack([np.zeros((2, 3000)), sines(0, 0, hz=60)])
    supply, received = samples_of(np.split(data, 40, axis=1), queue_s=0.5)
    assert supply.f0 == 60
    np.testing.assert_array_equal(received, data)


def test_an_endless_stream_without_mains_asks_for_f0():
    with pytest.raises(PqiflowError, match="--f0"):
        samples_of(itertools.repeat(np.zeros((2, 1000))))


def test_a_stream_without_mains_is_analysed_with_a_warning_if_f0_is_given():
    with pytest.warns(PqiflowWarning, match="no signal near 50 Hz"):
        assert samples_of([np.zeros((2, 1000))], f0=50)[1].shape == (2, 1000)


def test_channels_are_put_in_order_and_scaled():
    data = sines(-30, 0, 77)
    _, received = samples_of([data], channels=["i", "u (kV)", "spare"], i_scale=-10)
    np.testing.assert_allclose(received, [1000 * data[1], -10 * data[0]])


def test_two_wattmeters_give_the_power_of_three_phases():
    u, i = sines(0, -120, 120), sines(-60, -180, 60)
    data = [u[0] - u[1], u[2] - u[1], i[0], i[2]]
    supply, received = samples_of([data], channels=["uab", "ucb", "ia", "ic"])
    assert supply.wiring == "3p3w"
    np.testing.assert_allclose(received, np.vstack([u, i]), atol=1e-12)


@pytest.mark.parametrize("f0", [None, 50])
def test_a_wrong_rotation_is_warned_of(f0):
    with pytest.warns(PqiflowWarning, match="A-C-B"):
        samples_of([sines(0, 120, -120)], channels=["ua", "ub", "uc"], f0=f0)


def test_a_buffer_that_the_driver_fills_again_is_copied(ramp):
    def driver(buffer=np.empty((2, 10))):  # noqa: B008
        for start in range(0, 100, 10):
            buffer[:] = ramp(start, start + 10)
            yield buffer

    np.testing.assert_array_equal(samples_of(driver(), f0=50)[1], ramp(0, 100))


@pytest.mark.parametrize(
    ("items", "message"),
    [
        ([np.zeros((100, 2))], "Transpose"),
        ([np.zeros(100)], r"shaped \(2, samples\)"),
        (["ab"], "real numbers"),
        ([np.zeros((2, 9), complex)], "real numbers"),
        ([], "No samples came"),
    ],
)
def test_wrong_items_are_explained(items, message):
    with pytest.raises(PqiflowError, match=message):
        samples_of(items)


def test_a_failure_in_the_iterable_comes_after_its_samples(start, ramp):
    def failing():
        yield ramp(0, 50)
        raise RuntimeError("unplugged")

    running = start(Iterable(items=failing(), f0=50, **UI))
    with pytest.raises(PqiflowError, match="'iterable': RuntimeError: unplugged"):
        running.to_end()
    assert running.known == 50


def test_an_ending_source_still_gives_what_is_in_its_queue(start, ramp):
    ending, stalled = threading.Event(), threading.Event()

    def endless():
        yield ramp(0, 100)
        stalled.wait()
        for at in itertools.count(100, 100):
            yield ramp(at, at + 100)

    source = Iterable(items=endless(), f0=50, queue_s=1, **UI)
    source.end_on(ending)
    running = start(source, stalled=True)
    running.until(lambda: running.frames)
    stalled.set()
    running.until(lambda: running.health.lag_s >= 1)
    ending.set()
    running.gate.set()
    np.testing.assert_array_equal(running.to_end().data, ramp(0, 1100))


@pytest.mark.parametrize("waits", [True, False])
def test_a_stalled_graph_holds_the_sender_up_or_drops_and_counts(start, ramp, waits):
    stalled, sent = threading.Event(), []

    def items():
        yield ramp(0, 100)
        stalled.wait()
        for at in range(100, 5000, 100):
            sent.append(at)
            yield ramp(at, at + 100)
        sent.append("all")

    running = start(Iterable(items=items(), f0=50, queue_s=1, waits=waits, **UI), stalled=True)
    running.until(lambda: running.frames)
    stalled.set()
    running.until(lambda: running.health.lag_s >= 1 and (waits or "all" in sent))
    assert len(sent) <= 12 or not waits
    running.gate.set()
    data = running.to_end().data
    known = np.isfinite(data[0])
    np.testing.assert_array_equal(data[:, known], ramp(0, 5000)[:, known])
    assert known.all() == waits
    assert running.health.dropped_s == pytest.approx((~known).sum() / 1000)
    assert running.health.lost_s == 0
