"""Each of the method's nodes does its own part, and works without the others."""

import numpy as np
import pytest
from streamz import Stream

import pqiflow

SUPPLY = pqiflow.Supply(fs=6400, f0=50, wiring="1p2w", has_current=False)
STAGES = {
    "ipdft": lambda stream: stream.pq_ipdft(),
    "forth": lambda stream: stream.pq_ssm(direction="forth"),
    "uwpt": lambda stream: stream.pq_uwpt(),
    "back": lambda stream: stream.pq_ssm(direction="back"),
    "subtractor": lambda stream: stream.pq_subtractor(),
    "fsdwt": lambda stream: stream.pq_fsdwt(),
}


def components(u, without=()):
    """Chain the nodes by hand, and return every row's components away from the ends."""
    source = Stream()
    stream = source.pq_windower(cycles=40, hop_cycles=10)
    for name, stage in STAGES.items():
        stream = stream if name in without else stage(stream)
    tables = stream.pq_hilbert().pq_pqi(components="row")
    found = tables.filter(lambda table: table.name == "components").sink_to_list()
    source.emit(pqiflow.Samples(SUPPLY, 0, u[None]))
    pqiflow.flush(source)
    columns = {name: np.concatenate([table[name] for table in found]) for name in found[0].columns}
    inside = (columns["time"] > 0.5) & (columns["time"] < 1.5)
    return {name: values[inside] for name, values in columns.items()}


def worst_error(found, hz, truth):
    rows = abs(found["frequency"] - hz) < 2
    assert rows.sum() == 199
    return abs(found["rms"][rows] - truth(found["time"][rows])).max()


def swing(t):
    return 10 + 4 * np.sin(2 * np.pi * 2.5 * t)


@pytest.fixture
def swinging_interharmonic(bench):
    b = bench()
    return b.sine(230, 50) + b.sine(swing(b.t), 66)


def test_a_swinging_interharmonic_is_followed(swinging_interharmonic):
    found = components(swinging_interharmonic)
    assert worst_error(found, 66, swing) < 0.2
    assert worst_error(found, 50, lambda t: 230) < 0.1


def test_without_uwpt_it_is_not(swinging_interharmonic):
    found = components(swinging_interharmonic, without=["uwpt"])
    assert worst_error(found, 66, swing) > 2
    assert worst_error(found, 50, lambda t: 230) > 2


def test_without_the_subtractor_the_fundamental_gets_the_swing_too(swinging_interharmonic):
    found = components(swinging_interharmonic, without=["subtractor"])
    assert worst_error(found, 66, swing) < 0.2
    assert worst_error(found, 50, lambda t: 230) > 2


def test_without_ssm_the_node_takes_the_fundamentals_swing(bench):
    b = bench()

    def level(t):
        return 230 + 2 * np.sin(2 * np.pi * 3 * t)

    u = b.sine(level(b.t), 50) + b.sine(swing(b.t), 66)
    assert worst_error(components(u), 50, level) < 0.1
    assert worst_error(components(u, without=["forth", "back"]), 50, level) > 0.5


def test_fsdwt_follows_a_swinging_harmonic(bench):
    b = bench()
    u = b.sine(230, 50) + b.sine(swing(b.t), 250)
    assert worst_error(components(u), 250, swing) < 0.05
    assert worst_error(components(u, without=["fsdwt"]), 250, swing) > 2
    only_fsdwt = [name for name in STAGES if name != "fsdwt"]
    assert worst_error(components(u, without=only_fsdwt), 250, swing) < 0.05


def test_a_shift_that_is_not_undone_is_an_error(swinging_interharmonic):
    with pytest.raises(pqiflow.PqiflowError, match=r"'subtractor'.*still shifted"):
        components(swinging_interharmonic, without=["back"])


def test_windows_share_out_every_instant_once():
    source, data = Stream(), np.arange(9000.0)[None]
    data[0, 4000:4100] = np.nan
    windows = source.pq_windower(cycles=20, hop_cycles=10).sink_to_list()
    source.emit(pqiflow.Samples(SUPPLY, 1000, data))
    pqiflow.flush(source)
    starts, stops = np.array([window.span_s for window in windows]).T
    assert (starts[0], stops[-1]) == (1000 / 6400, 10000 / 6400)
    assert list(starts[1:]) == list(stops[:-1])
    for window in windows:
        assert list(window.data[0]) == list(np.arange(window.data.shape[1]) + window.start - 1000)


def test_a_hop_longer_than_its_window_is_refused():
    with pytest.raises(pqiflow.PqiflowError, match="hop_cycles"):
        Stream().pq_windower(cycles=10, hop_cycles=11)
