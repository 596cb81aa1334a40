"""The contract of nodes, settings and frames."""

import asyncio
import gc
import signal
import weakref
from dataclasses import replace

import numpy as np
import pytest
from streamz import Stream

import pqiflow
from pqiflow.nodes.basic.gaps import Gaps

SUPPLY = pqiflow.Supply(fs=6400, f0=50, wiring="1p2w")


class Delay(pqiflow.Node):
    """Hold each block until the next comes."""

    gain: float = pqiflow.setting(1.0, "factor", minimum=0, maximum=10)
    mode: str = pqiflow.setting("plain", "unused", choices=("plain", "fancy"))

    def prepare(self):
        self.held = []

    def process(self, frame):
        ready, self.held = self.held, [replace(frame, data=frame.data / self.gain)]
        return ready

    def finish(self):
        return self.held


def block(start=0):
    return pqiflow.Samples(SUPPLY, start, np.ones((2, 4)))


def test_flush_reaches_nodes_behind_streamz_own():
    source = Stream()
    found = Delay(Delay(source, gain=2).map(lambda frame: frame), gain=2).sink_to_list()
    source.emit(block())
    assert not found
    pqiflow.flush(source)
    assert [frame.data[0, 0] for frame in found] == [0.25]
    with pytest.raises(pqiflow.PqiflowError, match="after the end"):
        source.emit(block(4))


def test_a_failure_names_the_node_where_it_happened():
    source = Stream()
    Delay(Delay(source, name="first"), name="second").process = lambda frame: 1 / 0
    source.emit(block())
    with pytest.raises(pqiflow.PqiflowError, match="'second': ZeroDivisionError"):
        source.emit(block(4))


def test_frames_made_before_a_failure_are_passed_on():
    class Stammer(pqiflow.Node):
        def process(self, frame):
            yield from [frame] * 40
            raise pqiflow.PqiflowError("lost for words")

    source = Stream()
    found = Delay(Stammer(source)).sink_to_list()
    with pytest.raises(pqiflow.PqiflowError, match="lost for words"):
        source.emit(block())
    assert len(found) == 39  # the delay still holds one


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gian": 1}, "Did you mean 'gain'"),
        ({"gain": "2"}, "must be a number"),
        ({"gain": True}, "must be a number"),
        ({"gain": np.nan}, "at least 0 and at most 10"),
        ({"mode": "fanci"}, "Did you mean 'fancy'"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(pqiflow.PqiflowError, match=message):
        Delay(Stream(), **settings)


def test_frames_are_read_only_and_leave_the_callers_array_alone():
    data = np.ones((2, 4))
    frame = pqiflow.Samples(SUPPLY, 0, data)
    with pytest.raises(ValueError, match="read-only"):
        frame.data[0] = 0
    assert data.flags.writeable


def test_samples_must_match_their_supply():
    with pytest.raises(pqiflow.PqiflowError, match="one row for each of u, i"):
        pqiflow.Samples(SUPPLY, 0, np.ones((3, 4)))


def slow_sink(stream):
    starts = []

    async def keep(frame):
        await asyncio.sleep(0.001)
        starts.append(frame.start)

    stream.sink(keep)
    return starts


def test_flush_waits_for_an_asynchronous_sink():
    source = Stream(asynchronous=False)
    starts = slow_sink(Delay(Delay(source).rate_limit(0.001)))
    source.emit(block(0))
    source.emit(block(4))
    assert pqiflow.flush(source) is None
    assert starts == [0, 4]


def test_flush_can_be_awaited_as_emit_can():
    async def main():
        source = Stream(asynchronous=True)
        starts = slow_sink(Delay(Delay(source).rate_limit(0.001)))
        await source.emit(block(0))
        await source.emit(block(4))
        await pqiflow.flush(source)
        return starts.copy()

    assert asyncio.run(main()) == [0, 4]


def test_a_node_lives_as_long_as_a_source_feeds_it():
    source, first = Stream(), Delay()
    last = weakref.ref(Delay(first.map(lambda frame: frame)))
    source.connect(first)
    first = weakref.ref(first)
    gc.collect()
    assert last() is not None
    first().destroy()
    gc.collect()
    assert first() is last() is None


def test_a_destroyed_sink_completes_its_file(tmp_path):
    source = Stream()
    sink = source.pq_csv(path=tmp_path / "rows.csv")
    source.emit(pqiflow.Table(SUPPLY, "indices", {"time": np.arange(3.0)}))
    sink.destroy()
    assert len((tmp_path / "rows.csv").read_text().splitlines()) == 4


def press_ctrl_c(frame):
    if frame.start == 640:
        signal.raise_signal(signal.SIGINT)


def test_ctrl_c_ends_a_chain_as_the_end_of_its_source_would(capsys):
    source = Stream.pq_simulator(scenario="steady")
    source.sink(press_ctrl_c)
    blocks = Delay(source).sink_to_list()
    source.run()
    assert [frame.start for frame in blocks] == [0, 640]
    assert capsys.readouterr().err == "Stopped by Ctrl-C after 0.2 s of signal.\n"
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_never_lets_analyze_return_a_part(monkeypatch):
    monkeypatch.setattr(Gaps, "process", lambda _, frame: press_ctrl_c(frame))
    with pytest.raises(KeyboardInterrupt):
        pqiflow.analyze(pqiflow.simulate("steady", duration=1), block=0.1)


def test_a_sink_that_fails_at_the_end_costs_the_others_nothing(tmp_path):
    class Failing(pqiflow.Sink):
        def process(self, frame):
            pass

        def finish(self):
            raise pqiflow.PqiflowError("the disk is full")

    source = Stream()
    Failing(source)
    source.pq_csv(path=tmp_path / "rows.csv")
    source.emit(pqiflow.Table(SUPPLY, "indices", {"time": np.arange(3.0)}))
    with pytest.raises(pqiflow.PqiflowError, match="the disk is full"):
        pqiflow.flush(source)
    assert len((tmp_path / "rows.csv").read_text().splitlines()) == 4
