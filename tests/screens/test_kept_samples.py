import tracemalloc

import numpy as np
import pytest

import pqiflow
from pqiflow.screens import kept_samples
from pqiflow.screens.kept_samples import KeptSamples
from pqiflow.sinks._events import Event

SUPPLY = pqiflow.Supply(fs=1000, f0=60, wiring="1p2w")


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(kept_samples, "_LATEST_BYTES", 30_000)
    monkeypatch.setattr(kept_samples, "_EVENT_BYTES", 60_000)
    monkeypatch.setattr(kept_samples, "_FILE_BYTES", 20_000)


def counting(start, stop):
    """Each sample holds its own number."""
    return pqiflow.Samples(SUPPLY, start, np.arange(start, stop) * np.array([[1], [-1]]))


def numbers(clips):
    claimed = [number for first, count in clips.runs for number in range(first, first + count)]
    np.testing.assert_array_equal(clips.data, [claimed, np.negative(claimed)])
    return set(claimed)


def stream(kept, events, seconds, rng):
    """Tell of each event half a second after its end, as a graph does."""
    waiting, stop = sorted(events, key=lambda event: event.end), kept.stop or 123
    while stop < 1000 * seconds:
        start, stop = stop, stop + int(rng.integers(1, 900))
        kept.add(counting(start, stop), [e.start for e in waiting if e.start < start / 1000])
        while waiting and waiting[0].end + 0.5 < stop / 1000:
            kept.claim(waiting.pop(0))


@pytest.mark.parametrize("seed", range(5))
def test_old_events_keep_their_true_samples_and_a_long_one_keeps_both_ends(seed):
    kept = KeptSamples(SUPPLY)
    short, long = Event(2.0, 2.6, "dip", "u", 100), Event(10.0, 70.0, "interruption", "u", 1)
    stream(kept, [short, long], 100, np.random.default_rng(seed))

    for found in numbers(kept.between(0, 200)), numbers(kept.for_file()):
        assert found >= {*range(1917, 2683), *range(9917, 10_250), *range(69_750, 70_083)}
        assert kept.stop - 1 in found and not found & {*range(11_000, 69_000), kept.stop}
    assert numbers(kept.between(2.1, 2.2)) <= set(range(2099, 2202))


def test_memory_stays_flat_and_a_flood_of_steps_gives_way_to_dips():
    kept, rng = KeptSamples(SUPPLY), np.random.default_rng(0)
    dips = [Event(5.0, 5.1, "dip", "u", 190), Event(8.0, 8.1, "dip", "u", 20)]
    steps = [Event(t, t, "step", "u", 999 if t == 20 else rng.random()) for t in range(10, 900)]
    tracemalloc.start()
    stream(kept, dips + steps[:280], 300, rng)
    early = tracemalloc.get_traced_memory()[0]
    stream(kept, steps[300:], 900, rng)
    late = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()

    assert late < 1.2 * early < 400_000
    assert set(kept.claimed_events()) >= {*dips, steps[10]}
    assert numbers(kept.for_file()) >= {5050, 8050, 20_000}
    assert kept.for_file().data.nbytes < 20_000 + 3000


def test_what_the_stream_did_not_bring_is_read_from_the_recording():
    kept = KeptSamples(SUPPLY)
    kept.claim(Event(30.0, 30.1, "dip", "u", 100))
    kept.fill_from(pqiflow.Recording._from_data(SUPPLY, counting(0, 60_000).data))
    assert numbers(kept.for_file()) >= {*range(29_917, 30_183), 59_999}
