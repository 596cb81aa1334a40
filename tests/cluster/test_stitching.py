"""A recording cut in time gives what it gives whole. The pieces run here, without Dask."""

import numpy as np
import pandas as pd
import pytest

import pqiflow
from pqiflow.cluster import survey as surveying
from pqiflow.cluster.analysis import StitchedAnalysis
from pqiflow.cluster.cuts import Cut, cut_into, overlap_s, plan_cuts
from pqiflow.cluster.pieces import analyze_piece, finish_events, portable
from pqiflow.cluster.stitching import Stitcher
from pqiflow.frames import event_table
from pqiflow.graph.plan import load_plan
from pqiflow.result import build_result

SUPPLY = pqiflow.Supply(fs=1000, f0=50, wiring="1p2w")


@pytest.fixture(autouse=True)
def three_pieces(monkeypatch):
    monkeypatch.setattr(surveying, "plan_cuts", lambda it, plan: cut_into(it, 3, overlap_s(plan)))


def in_pieces(recording, graph=None):
    whole = surveying.survey(recording, load_plan(graph))
    assert len(whole.cuts) == 3
    pieces = [
        (cut, finish_events(analyze_piece(portable(recording, cut), whole.plan, cut), whole, cut))
        for cut in whole.cuts
    ]
    analysis = StitchedAnalysis(whole, pieces)
    tables = analysis.output.sink_to_list()
    analysis.run()
    return build_result(tables, analysis.notes)


def dip(start_s, end_s, scale):
    return {"kind": "dip", "start_s": start_s, "end_s": end_s, "scale": scale}


def gap(start_s, end_s):
    return {"kind": "gap", "start_s": start_s, "end_s": end_s}


# The cuts are at 8 s and 16 s.
CHANGES = {
    "nothing": [],
    "a dip that starts on one cut and a gap across the other": [dip(8, 8.3, 0.6), gap(15.9, 16.2)],
    "a dip through a whole piece, deepest at its end": [dip(6, 21, 0.8), dip(19, 20, 0.5)],
    "a dip that lingers in its hysteresis": [dip(3, 14, 0.91), dip(3, 4, 0.7), dip(12, 13, 0.8)],
    "a gap longer than the overlap": [gap(7, 12.5)],
    "an outage to the end": [dip(10, 24, 0)],
    "a dead line with some hum": [dip(3, 20, 0.01)],
    "a rapid change just before a cut": [dip(7.99, 19, 0.95)],
}


@pytest.mark.parametrize("changes", CHANGES.values(), ids=CHANGES)
def test_pieces_agree_with_the_whole(scenario, assert_agree, changes):
    recording = pqiflow.simulate(scenario(24, *changes))
    serial, pieces = pqiflow.analyze(recording), in_pieces(recording)
    assert bool(changes) == bool(len(serial.events))
    assert_agree(pieces, serial)
    assert pieces.warnings == serial.warnings
    pd.testing.assert_frame_equal(pieces.tables["nominal"], serial.tables["nominal"])


@pytest.mark.parametrize("seed", range(3))
def test_pieces_agree_with_the_whole_for_random_dips(scenario, assert_agree, seed):
    rng = np.random.default_rng(seed)
    starts = np.array([8, 16]) + rng.uniform(-0.5, 0.1, 2)
    changes = [dip(at, at + rng.uniform(0.05, 4), rng.uniform(0.1, 1.3)) for at in starts]
    recording = pqiflow.simulate(scenario(24, *changes), seed=seed)
    assert_agree(in_pieces(recording), pqiflow.analyze(recording))


def test_a_recording_that_opens_on_hum_stays_whole(scenario):
    recording = pqiflow.simulate(scenario(24, dip(0, 10, 0.01)))
    whole = surveying.survey(recording, load_plan())
    assert len(whole.cuts) == 1
    assert "u_nominal" in whole.why_whole
    assert len(surveying.survey(recording, load_plan(u_nominal=230)).cuts) == 3


def test_an_event_that_two_pieces_place_differently_appears_once():
    stitcher = Stitcher()
    before = event_table(SUPPLY, [(9.999, 9.999, "step", "u", 1), (9.998, 9.999, "gap", "u", 1)])
    after = event_table(SUPPLY, [(10.001, 10.001, "step", "u", 1), (10.02, 10.03, "gap", "u", 10)])
    tables = [*stitcher.join([before], Cut(0, 0, to_s=10)), *stitcher.join([after], Cut(1, 0, 10))]
    assert list(build_result(tables).events.start) == [9.998, 9.999, 10.02]


def test_a_tone_keeps_its_track_and_a_new_one_gets_a_new_number():
    def tones(*rows):
        time, frequency, track = map(np.array, zip(*rows, strict=True))
        text = {"channel": "u", "kind": "interharmonic"}
        columns = {key: np.full(len(rows), word, dtype=object) for key, word in text.items()}
        columns |= {"time": time, "frequency": frequency, "track": track}
        return [pqiflow.Table(SUPPLY, "components", columns)]

    stitcher = Stitcher()
    before = tones((5.0, 70.0, 0), (9.8, 83.0, 1))
    after = tones((9.8, 83.01, 0), (10.1, 83.0, 0), (10.1, 120.0, 1))
    tables = [*stitcher.join(before, Cut(0, 0, to_s=10)), *stitcher.join(after, Cut(1, 0, 10))]
    assert list(build_result(tables).components.track) == [0, 1, 1, 2]


@pytest.mark.parametrize("duration_s", [0.1, 59, 61, 1000.5, 7 * 86400])
def test_cuts_share_out_every_instant_once_in_pieces_of_bounded_length(duration_s):
    recording = pqiflow.recording.BaseRecording()
    recording.supply, recording.length = SUPPLY, round(duration_s * SUPPLY.fs)
    cuts = plan_cuts(recording, load_plan())
    assert [cut.from_s for cut in cuts] == [-np.inf, *(cut.to_s for cut in cuts[:-1])]
    assert (cuts[0].first_sample, cuts[-1].stop_sample) == (0, recording.length)
    assert max(cut.stop_sample - cut.first_sample for cut in cuts) < 140 * SUPPLY.fs
