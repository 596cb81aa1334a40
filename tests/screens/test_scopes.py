import re

import numpy as np
import pytest
from streamz import Stream

import pqiflow
from pqiflow.screens.sinks.scope import Scope

SCENARIO = {
    "wiring": "1p2w",
    "fs": 3200,
    "duration_s": 1,
    "components": [
        {"order": 1, "u_rms": 230, "i_rms": 10},
        {"order": 3, "u_rms": 20, "i_rms": 3},
        {"frequency_hz": 80, "u_rms": 12, "i_rms": 1},
    ],
}


def labels(tab, name):
    return sorted(label for panel in tab.data(name) for label in panel["label"])


def size(label):
    return float(label.partition("±")[2].split()[0])


def test_the_shipped_graph_shows_every_stage_live(visit):
    served = {"scope.port": 0, "scope.open_browser": False}
    plan = {"supply.scenario": SCENARIO, "supply.realtime": False}
    pipeline = pqiflow.Pipeline("stages", overrides=served | plan)
    source, recording = pipeline.nodes["supply"], pqiflow.simulate(SCENARIO)
    try:
        source.emit(recording.samples())
        tab = visit(pipeline.nodes["scope"].open())
        tab.page.select_option("#channels select", "i")
        tab.wait_until(lambda: " A" in labels(tab, "stage waveforms")[0])
        waves, spectra = labels(tab, "stage waveforms"), labels(tab, "stage spectra")
    finally:
        pipeline.flush()

    peaks = {label.partition(":")[0]: size(label) for label in waves if "±" in label}
    assert [peaks[name] / np.sqrt(2) for name in ("h1", "h3", "ih1")] == pytest.approx(
        [10, 3, 1], 0.01
    )
    assert {"samples", "without interharmonics", "shifted for ih1"} <= peaks.keys()
    tones = {label.partition(":")[0]: label.split()[-2].replace("−", "-") for label in spectra}
    assert [tones[name] for name in ("h1", "h3", "ih1")] == ["50.0", "150.0", "80.0"]
    assert any(label.startswith("shifted for ih1: 10.00 A") for label in spectra)
    # The shift puts a band's edge midway between the tone and its nearest harmonic, at 100 Hz.
    assert (90 + float(tones["shifted for ih1"]) - 50) % 25 == 0


@pytest.mark.parametrize(
    ("plot", "stage", "label"),
    [
        ("waveform_plot", "uwpt", r"ih1: \\u00b11(6\.9|7\.0)"),
        ("spectrum_plot", "subtractor", r"without interharmonics: (229\.9|230\.0) V at 50\.0 Hz"),
        ("spectrum_plot", None, r"samples: 230\.0 V at 50\.0 Hz"),
    ],
)
def test_a_plot_takes_any_wire(plot, stage, label, tmp_path):
    pipeline = pqiflow.Pipeline("two-stage", source=Stream.pq_simulator(scenario=SCENARIO))
    wire = pipeline.nodes[stage] if stage else pipeline.input
    getattr(wire.map(lambda frame: frame), f"pq_{plot}")(path=tmp_path / "plot.html")
    pipeline.run()
    assert re.search(label, (tmp_path / "plot.html").read_text(encoding="utf-8"))


def test_a_wrong_channel_is_named(tmp_path):
    source = Stream.pq_simulator(scenario=SCENARIO)
    Scope(source, channel="ia", path=tmp_path / "scope.html")
    with pytest.raises(pqiflow.PqiflowError, match=r"no channel 'ia'\. Did you mean 'i'"):
        source.run()
