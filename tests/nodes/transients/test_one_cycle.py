"""The graph `low-latency`."""

import numpy as np
import pandas as pd
import pytest

import pqiflow


@pytest.fixture
def drive(bench):
    """A sweeping tone and a steady one, on a load that doubles at 1.5 s."""
    b = bench(2)
    tones = np.sqrt(2) * 5 * np.sin(2 * np.pi * (62 * b.t + 2.5 * b.t**2)) + b.sine(8, 27)
    i = b.sine(np.where(b.t < 1.5031, 100, 200), 50.1, -60) + b.sine(15, 250.5) + tones
    return pqiflow.Recording(u=b.sine(230, 50.1) + b.noise(0.2), i=i + b.noise(0.1, 1), fs=b.fs)


def test_interharmonics_do_not_beat_and_doubtful_rows_say_so(drive, changes):
    result = pqiflow.analyze(drive, graph="low-latency")
    rows = result.indices
    errors = abs(rows.p1 / np.where(rows.index < 1.5031, 11500, 23000) - 1) / 2
    settled = (rows.index > 0.5) & (abs(rows.index - 1.5031) > 0.025)
    assert errors[settled].max() < 0.003 and set(rows.quality[settled]) == {0}
    assert errors[rows.quality == 0].max() < 0.02 < errors.max()
    assert rows.f1[settled].to_numpy() == pytest.approx(50.1, abs=0.01)
    assert list(changes(result).start) == pytest.approx([1.5031], abs=0.001)
    default = pqiflow.analyze(drive)
    assert list(rows.columns) == list(default.indices.columns)
    assert list(rows.index) == pytest.approx(list(default.indices.index))


def test_a_row_is_out_within_two_cycles(drive):
    pipeline = pqiflow.Pipeline("low-latency")
    tables = pipeline.output.filter(lambda table: table.name == "indices").sink_to_list()
    for block in drive.blocks(0.01):
        waiting_since_s = tables[-1]["time"][-1] + 0.005 if tables else 0
        assert block.stop / drive.fs - waiting_since_s <= 0.04
        pipeline.input.emit(block)


def test_block_size_changes_nothing(drive):
    whole = pqiflow.analyze(drive, graph="low-latency")
    in_blocks = pqiflow.analyze(drive, graph="low-latency", block=0.013)
    for name in ("indices", "events"):
        pd.testing.assert_frame_equal(in_blocks.tables[name], whole.tables[name], atol=0.05)
    assert list(in_blocks.components.time) == list(whole.components.time)


def test_a_decaying_offset_stays_out_of_the_fundamental(bench):
    b = bench(0.6)
    i = b.sine(100, 50) + 140 * np.exp(-b.t / 0.06)
    rows = b.analyze(b.sine(230, 50), i, graph="low-latency").indices.loc[0.02:0.09]
    assert rows.i1.to_numpy() == pytest.approx(100, rel=0.01)
