"""What a node's author and a scope can do with the frames between the stages."""

from dataclasses import replace

import numpy as np
import pytest
from streamz import Stream

import pqiflow
from pqiflow.nodes._frames import Decomposition

SUPPLY = pqiflow.Supply(fs=6400, f0=50, wiring="1p2w", has_current=False)


def sine(rms, hz, t):
    return np.sqrt(2) * rms * np.sin(2 * np.pi * hz * t)


@pytest.fixture(scope="module")
def frames():
    """The frame in the middle of one second, after each stage."""
    source, t = Stream(), np.arange(6400) / 6400
    stages = {"windower": source.pq_windower()}
    stages["ipdft"] = stages["windower"].pq_ipdft()
    stages["ssm"] = stages["ipdft"].pq_ssm()
    stages["uwpt"] = stages["ssm"].pq_uwpt()
    stages["subtractor"] = stages["uwpt"].pq_ssm(direction="back").pq_subtractor()
    stages["fsdwt"] = stages["subtractor"].pq_fsdwt()
    stages["hilbert"] = stages["fsdwt"].pq_hilbert()
    lists = {name: stream.sink_to_list() for name, stream in stages.items()}
    u = 3 + sine(230, 50, t) + sine(20, 150, t) + sine(10, 60, t)
    source.emit(pqiflow.Samples(SUPPLY, 0, u[None]))
    pqiflow.flush(source)
    return {name: found[2] for name, found in lists.items()}


@pytest.mark.parametrize(
    ("stage", "name", "parts"),
    [
        ("ipdft", "ih1", [(10, 60)]),
        ("uwpt", "ih1", [(10, 60)]),
        ("subtractor", "without interharmonics", [(230, 50), (20, 150)]),
        ("fsdwt", "h3", [(20, 150)]),
    ],
)
def test_each_stage_shows_its_work(frames, stage, name, parts):
    frame = frames[stage]
    wanted = sum(sine(rms, hz, frame.time) for rms, hz in parts) + 3 * (stage == "subtractor")
    assert frame.waveforms()[name][0] == pytest.approx(wanted, abs=0.02)
    hz, rms = frame.spectra()[name]
    assert hz[rms[0].argmax()] == pytest.approx(parts[0][1], abs=2)


def test_the_shift_puts_the_band_edge_between_the_tone_and_its_harmonic(frames):
    hz, rms = frames["ssm"].spectra()["shifted for ih1"]
    assert np.interp([20, 30], hz, rms[0]) == pytest.approx([230, 10], rel=0.01)


def test_phasors_speak_of_orders_and_can_be_narrowed(frames):
    phasors = frames["hilbert"]
    some = phasors.select(abs(phasors.values[0, 0]) > 1)
    assert some.orders == pytest.approx([0, 1, 3, 1.2])
    assert some.frequencies == pytest.approx([0, 50, 150, 60])
    assert np.sqrt(2) * some.values[:, 0, 3].real == pytest.approx(
        sine(10, 60, some.time), abs=0.02
    )
    assert list(some.waveforms()) == ["dc", "h1", "h3", "ih1"]
    with pytest.raises(pqiflow.PqiflowError, match="one True or False for each"):
        phasors.select([1, 3])
    with pytest.raises(pqiflow.PqiflowError, match="use select"):
        replace(phasors, values=phasors.values[:, :, :3])


@pytest.mark.parametrize(
    ("f1", "tones_hz", "message"),
    [(5, [], "f1 must lie"), (50, [4000], "half the sample rate"), (50, [150], "cannot tell")],
)
def test_impossible_frequencies_are_refused(frames, f1, tones_hz, message):
    with pytest.raises(pqiflow.PqiflowError, match=message):
        Decomposition.from_frequencies(frames["windower"], f1=f1, interharmonics_hz=tones_hz)
