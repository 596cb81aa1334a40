import json
import re

import numpy as np
import pytest
from streamz import Stream

import pqiflow
from pqiflow.frames import event_table
from pqiflow.screens.sinks.report import Report
from pqiflow.screens.sinks.trend_plot import TrendPlot

SOURCE_OF_PLOT = {
    "trend_plot": "trends",
    "waveform_plot": "waveform",
    "spectrum_plot": "harmonics",
    "track_plot": "tracks",
    "phasor_plot": "phasors",
    "harmonic_plot": "harmonic levels",
    "event_plot": "magnitudes",
}
SUPPLY = pqiflow.Supply(fs=1600, f0=50, wiring="1p2w")


def drawn(path):
    """Return the names of the data sources in a page's figures."""
    text = path.read_text(encoding="utf-8")
    pending = [json.loads(re.search(r'type="application/json".*?>(.*?)</script>', text, re.S)[1])]
    names = set()
    while pending:
        item = pending.pop()
        if isinstance(item, dict) and item.get("name") == "ColumnDataSource":
            names.add(item["attributes"].get("name"))
        if isinstance(item, dict | list):
            pending.extend(item.values() if isinstance(item, dict) else item)
    return names & set(SOURCE_OF_PLOT.values())


def indices(time, **columns):
    return pqiflow.Table(SUPPLY, "indices", {"time": np.array(time, dtype=float), **columns})


def test_each_plot_works_alone_in_a_graph_file(tmp_path, cli):
    text = 'version = 1\n[nodes.supply]\ntype = "simulator"\n'
    text += '[nodes.method]\ntype = "graph"\ngraph = "step-aware"\ninputs = ["supply"]\n'
    for plot in SOURCE_OF_PLOT:
        giver = "supply" if plot == "waveform_plot" else "method"
        text += f'[nodes.{plot}]\ntype = "{plot}"\ninputs = ["{giver}"]\n'
        text += f"path = '{tmp_path / plot}.html'\n"
    (tmp_path / "plots.toml").write_text(text, encoding="utf-8")

    assert cli("run", tmp_path / "plots.toml", "--duration", 9).returncode == 0
    for plot, source in SOURCE_OF_PLOT.items():
        assert drawn(tmp_path / f"{plot}.html") == {source}


@pytest.mark.parametrize("fill", [0.0, np.nan])
@pytest.mark.parametrize(("wiring", "phases"), [("1p3w", 2), ("3p3w", 3)])
def test_a_dead_or_missing_signal_still_gets_its_report(wiring, phases, fill, tmp_path):
    supply = pqiflow.Supply(fs=1600, f0=50, wiring=wiring)
    pipeline = pqiflow.Pipeline()
    Report(pipeline.input, pipeline.output, path=tmp_path / "report.html")
    pipeline.input.emit(pqiflow.Samples(supply, 0, np.full((2 * phases, 800), fill)))
    pipeline.flush()
    assert drawn(tmp_path / "report.html") >= {"trends", "waveform"}


@pytest.mark.parametrize("f0", [16.7, 400])
def test_currents_alone_at_any_frequency_get_a_report_that_tells_of_a_sweep(f0, tmp_path):
    cycles = np.arange(60 * 32) / 32
    sweep_hz_s = 0.005 * f0**2
    i = 10 * np.sin(2 * np.pi * cycles) + np.sin(2 * np.pi * (2.35 + 0.0025 * cycles) * cycles)
    source = Stream.pq_recording(recording=pqiflow.Recording(i=i, fs=32 * f0, f0=f0))
    pipeline = pqiflow.Pipeline(source=source)
    Report(pipeline.input, pipeline.output, path=tmp_path / "report.html")
    pipeline.run()
    assert drawn(tmp_path / "report.html") == set(SOURCE_OF_PLOT.values()) - {"magnitudes"}
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert float(re.search(r"sweep \+([\d.]+) Hz/s", page)[1]) == pytest.approx(sweep_hz_s, 0.05)


def test_a_report_of_nothing_says_so(tmp_path):
    stream = Stream()
    Report(stream, path=tmp_path / "report.html")
    pqiflow.flush(stream)
    assert "No results" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_bad_path_is_refused_before_the_run(tmp_path):
    with pytest.raises(pqiflow.PqiflowError, match="there is no folder"):
        Report(Stream(), path=tmp_path / "absent" / "report.html")


def test_an_unknown_index_gets_the_nearest_and_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "trends.html"
    path.write_text("earlier")
    pipeline = pqiflow.Pipeline(source=Stream.pq_simulator(scenario="steady"))
    TrendPlot(pipeline.output, path=path, indices=["urms"])
    with pytest.raises(pqiflow.PqiflowError, match=r"no column 'urms'\. Did you mean 'u_rms'"):
        pipeline.run()
    assert path.read_text() == "earlier"


@pytest.mark.parametrize("second", [indices([0], p=np.ones(1)), indices([5], q1=np.ones(1))])
def test_two_unnamed_streams_are_not_drawn_as_one(second, tmp_path):
    stream = Stream()
    TrendPlot(stream, path=tmp_path / "trends.html")
    stream.emit(indices([0, 1], p=np.ones(2)))
    with pytest.raises(pqiflow.PqiflowError, match="`label` node"):
        stream.emit(second)


def test_a_users_own_column_is_drawn_and_text_columns_are_passed_over(tmp_path):
    stream = Stream()
    TrendPlot(stream, path=tmp_path / "trends.html")
    stream.emit(indices([0, 1], crest_factor=np.ones(2), remark=np.array(["a", "b"])))
    pqiflow.flush(stream)
    page = (tmp_path / "trends.html").read_text(encoding="utf-8")
    assert "crest_factor" in page and '"remark"' not in page


@pytest.mark.filterwarnings("ignore::pqiflow.PqiflowWarning")
@pytest.mark.parametrize("live", [False, True])
def test_a_failure_keeps_the_earlier_report_and_what_a_live_source_gave(live, tmp_path):
    class Failing(pqiflow.Sink):
        def process(self, frame):
            raise pqiflow.PqiflowError("the disk is full.")

    (tmp_path / "report.html").write_text("earlier")
    pipeline = pqiflow.Pipeline(source=Stream.pq_simulator(scenario="steady", realtime=live))
    Report(pipeline.output, path=tmp_path / "report.html")
    Failing(pipeline.output)
    with pytest.raises(pqiflow.PqiflowError, match="disk is full"):
        pipeline.run()
    pages = [path.read_text(encoding="utf-8") for path in tmp_path.iterdir()]
    assert len(pages) == 1 + live and "earlier" in pages
    assert any("The run failed" in page for page in pages) == live


def test_an_alarm_is_listed_with_its_columns_unit(tmp_path):
    stream = Stream()
    Report(stream, path=tmp_path / "report.html")
    stream.emit(indices([0, 1, 2], thd_u=np.array([1, 9.5, 1])))
    stream.emit(event_table(SUPPLY, [(0.5, 1.5, "alarm", "thd_u", 9.5)]))
    pqiflow.flush(stream)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    row = re.search(r'<tr data-start="0.5".*?</tr>', page, re.S)[0]
    assert " ".join(re.sub("<.*?>", "", row).split()) == "0.500 s alarm thd_u 1 s 9.50 %"


def test_a_restart_keeps_the_earlier_report_and_a_second_run_is_refused(tmp_path):
    def live_report(title):
        source = Stream.pq_simulator(scenario="steady", realtime=True)
        return source, Report(source, path=tmp_path / "day.html", title=title)

    source, report = live_report("Monday")
    report.open()
    with pytest.raises(pqiflow.PqiflowError, match="Another run is writing"):
        live_report("Intruder")
    source.run(duration=0.05)
    with pytest.warns(pqiflow.PqiflowWarning, match="day.earlier-1.html"):
        live_report("Tuesday")[0].run(duration=0.05)
    assert "Monday" in (tmp_path / "day.earlier-1.html").read_text(encoding="utf-8")
    assert "Tuesday" in (tmp_path / "day.html").read_text(encoding="utf-8")
    assert len(list(tmp_path.iterdir())) == 2


def test_a_report_replaces_only_an_earlier_report(tmp_path, recwarn):
    (tmp_path / "index.html").write_text("<h1>My own page</h1>")
    for _ in range(2):
        stream = Stream()
        Report(stream, path=tmp_path / "index.html")
        pqiflow.flush(stream)
    assert (tmp_path / "index.earlier-1.html").read_text() == "<h1>My own page</h1>"
    assert len(list(tmp_path.iterdir())) == 2 and len(recwarn) == 1
