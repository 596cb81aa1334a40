from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from streamz import Stream

import pqiflow
from pqiflow.frames import event_table
from pqiflow.screens.sinks.report import Report
from pqiflow.screens.sinks.trend_plot import TrendPlot
from pqiflow.sources.simulator import Simulator

SCRIPT = "</script><script>window.ran = 1</script>{{ 7 * 7 }}"
SCENARIO = {
    "fs": 3200,
    "f0": 50,
    "wiring": "3p4w",
    "duration_s": 7,
    "snr_db": 70,
    "components": [
        {"order": 1, "u_rms": 230, "i_rms": 10, "i_deg": -30},
        {"order": 5, "u_rms": 11.5, "i_rms": 2},
        {"frequency_hz": 175, "u_rms": 4},
    ],
    "changes": [
        {"kind": "dip", "start_s": 1.5, "end_s": 1.7, "scale": 0.5, "channels": ["ub"]},
        {"kind": "dip", "start_s": 5.5, "end_s": 5.6, "scale": 1.2, "channels": ["ua"]},
    ],
}


@pytest.mark.parametrize("graph", ["step-aware", "iec-61000"])
def test_the_report_opens_offline_and_draws_what_was_simulated(graph, tmp_path, visit):
    path = tmp_path / "report.html"
    pipeline = pqiflow.Pipeline(graph, source=Simulator(scenario=SCENARIO), u_nominal=230)
    Report(pipeline.input, pipeline.output, path=path, title=SCRIPT, warnings=[SCRIPT])
    pipeline.run()
    tab = visit(path.as_uri())
    page = tab.page

    assert [url for url in tab.fetched if url.startswith(("http", "file"))] == [path.as_uri()]
    assert page.inner_text("h1") == page.inner_text(".warnings li") == SCRIPT
    assert page.evaluate("window.ran") is None
    assert "u_nominal 230 V" in page.inner_text(".settings")
    assert "1 dip" in page.inner_text(".summary")

    (marks,) = tab.data("magnitudes")
    assert marks["kind"] == ["instantaneous sag", "instantaneous swell"]
    assert marks["magnitude"] == pytest.approx([50, 120], abs=1)
    assert marks["duration"] == pytest.approx([0.2, 0.1], abs=0.025)
    bars = pd.concat(map(pd.DataFrame, tab.data("harmonic levels"))).set_index(["channel", "order"])
    assert [bars.percent["uc", 5], bars.percent["ic", 5]] == pytest.approx([5, 20], rel=0.01)
    (phasors,) = tab.data("phasors")
    assert phasors["degrees"] == pytest.approx([0, -120, 120, -30, -150, 90], abs=0.5)
    assert np.median(tab.data("tracks")[0]["frequency"]) == pytest.approx(175, abs=0.5)
    (trends,) = tab.data("trends")
    if graph == "iec-61000":
        assert "hatched: flagged" in page.inner_text("#trends header")
        assert tab.data("aggregates")[0]["thd_i_iec_c"] == pytest.approx([20] * 4, abs=0.1)
    assert {"thd_i_c", "thd_i_iec_c"} & set(trends)

    page.hover("#trends .place", position={"x": 300, "y": 40})
    page.wait_for_selector("text=true U a")

    whole = tab.axis()
    page.click(".events tr:has-text('swell')")
    assert tab.axis() == pytest.approx([5.4, 5.7], abs=0.03)
    page.dblclick("#trends .place", position={"x": 300, "y": 40})
    assert tab.axis() == whole


def test_an_hour_is_small_and_keeps_a_single_rows_peak(tmp_path, visit):
    path, stream = tmp_path / "hour.html", Stream()
    supply = pqiflow.Supply(fs=6400, f0=50, wiring="1p2w", start_time=datetime(2024, 1, 1, 23, 30))
    Report(stream, path=path)
    time = np.arange(720_000) / 200
    u_rms = np.where(time == 1234.565, 77.0, 230.0)
    stream.emit(event_table(supply, [(1234.56, 1234.57, "dip", "u", 77.0)]))
    for rows in np.split(np.arange(len(time)), 100):
        stream.emit(pqiflow.Table(supply, "indices", {"time": time[rows], "u_rms": u_rms[rows]}))
    steps = [(start, start, "step", "u", 1.0) for start in np.arange(0, 3600, 0.25)]
    stream.emit(event_table(supply, steps))
    pqiflow.flush(stream)

    assert path.stat().st_size < 3.5e6
    tab = visit(path.as_uri())
    assert "2024-01-01 23:50:34.560" in tab.page.inner_text(".events tr:has-text('dip')")
    assert "13401 more are not listed" in tab.page.inner_text(".events")
    rows = pd.read_csv(tab.download())
    assert list(rows) == ["start", "end", "u_rms_min", "u_rms_max"]
    (low,) = rows[rows.u_rms_min < 230].itertuples()
    assert low.start <= 1234.565 <= low.end and (low.u_rms_min, low.u_rms_max) == (77, 230)

    # Around the event, every row is still there.
    tab.page.click(".events tr:has-text('dip')")
    rows = pd.read_csv(tab.download())
    np.testing.assert_allclose(np.diff(rows.time), 0.005, atol=1e-6)
    assert list(rows.time[rows.u_rms == 77]) == [1234.565]
    assert not tab.page.is_visible(".thinned")
    tab.page.dblclick("#trends .place")
    assert tab.page.is_visible(".thinned")


def test_a_plot_is_served_on_its_own(visit):
    pipeline = pqiflow.Pipeline(source=Stream())
    plot = TrendPlot(pipeline.output, indices=["p_abc", "u_rms_b"], port=0, open_browser=False)
    try:
        pipeline.input.emit(pqiflow.simulate(SCENARIO).samples(0, 3200))
        tab = visit(plot.open())
        tab.wait_until(lambda: tab.data("trends"))
    finally:
        pipeline.flush()
    tab.page.wait_for_selector("body[data-ended]")
    (trends,) = tab.data("trends")
    assert list(trends) == ["time", "p_a", "p_b", "p_c", "u_rms_b"]
    assert trends["time"][-1] == pytest.approx(1, abs=0.01)
