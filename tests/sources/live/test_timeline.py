import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pqiflow.node import Health
from pqiflow.sources._live.inbox import Inbox
from pqiflow.sources._live.timeline import Timeline


def after_one_second():
    timeline = Timeline(1000)
    assert timeline.place(1000, None, now_s=101) == 0
    return timeline


def test_a_counted_loss_is_taken_as_counted_however_late_it_comes():
    assert after_one_second().place(100, 7, now_s=130) == 1007


def test_an_uncounted_loss_is_measured_by_the_clock():
    assert after_one_second().place(100, None, now_s=104.1) == 4000


def test_an_uncounted_loss_is_never_empty():
    assert after_one_second().place(100, None, now_s=101) == 1001


def test_a_backlog_does_not_shorten_the_gap_after_it():
    timeline = after_one_second()
    timeline.place(1000, 0, now_s=107)
    assert timeline.place(100, None, now_s=110.1) == pytest.approx(10_000, abs=10)


def test_a_week_of_a_slow_sample_clock_does_not_lengthen_a_gap():
    timeline, hour = after_one_second(), 3_600_000
    for hours in range(1, 169):
        timeline.place(hour, 0, now_s=(now_s := 101 + hours * 3600 * 1.0001))
    assert timeline.place(100, None, now_s + 2.1) - (1000 + 168 * hour) == pytest.approx(
        2000, abs=1
    )


def test_a_counter_that_leaps_by_years_is_not_believed():
    assert after_one_second().place(100, 10**12, now_s=101.2) == 1100


def test_an_outage_is_written_off_a_little_behind_the_clock():
    timeline = after_one_second()
    timeline.write_off(now_s=111)
    assert timeline.settled == 9000
    assert timeline.place(100, None, now_s=111.1) == 11_000


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(-20, 20), st.integers(1, 40), st.integers(0, 40))))
def test_every_sample_keeps_its_number_and_every_missing_one_is_counted(steps):
    health = Health()
    inbox, stop, taken = Inbox(health, columns=1, fs=1, capacity_s=50), 0, [np.empty(0)]
    for jump, count, most in steps:
        start = max(0, stop + jump)
        inbox.put(start, np.arange(start, stop := start + count, dtype=float)[None])
        assert inbox._held < 50 + 40
        taken.append(inbox.take(most)[0][0])
    values = np.concatenate([*taken, inbox.take(10**6)[0][0]])
    known = np.isfinite(values)
    assert (values[known] == np.flatnonzero(known)).all()
    assert (~known).sum() == health.lost_s + health.dropped_s
    assert health.lag_s == 0


def test_a_full_queue_drops_in_one_stretch():
    inbox = Inbox(Health(), columns=1, fs=1, capacity_s=100)
    taken = []
    for start in range(0, 1000, 10):
        inbox.put(start, np.ones((1, 10)))
        taken.append(inbox.take(5)[0][0])
    edges = np.flatnonzero(np.diff(np.isnan(np.concatenate(taken))))
    assert len(edges) > 1
    assert np.diff(edges).min() >= 50
