"""From an event to its samples, its phasors and its spectrum."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from streamz import Stream

import pqiflow
from pqiflow.screens import kept_samples
from pqiflow.screens.sinks.dashboard import Dashboard
from pqiflow.screens.sinks.report import Report

FS, F1 = 2000, 59.7  # no whole number of samples in a cycle
NAME = "<b>Trip</b> $$x$$"


@pytest.fixture(scope="module", autouse=True)
def short_memory():
    """Keep only the last 3 s, so that a short run has old events."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kept_samples, "_LATEST_BYTES", 0)
        yield


@pytest.fixture(scope="module")
def recording():
    """A dip to 50 % with a 5th harmonic from 1.5 s to 1.7 s, and an outage from 3 s to 9 s."""
    time = np.arange(14 * FS) / FS
    angle = 2 * np.pi * F1 * time
    u = 120 * np.sin(angle) * ((time < 3) | (time >= 9))
    i = 10 * np.sin(angle - np.radians(20))
    inside = (time >= 1.5) & (time < 1.7)
    u = np.where(inside, 60 * np.sin(angle) + 6 * np.sin(5 * angle + np.radians(40)), u)
    i = np.where(inside, 80 * np.sin(angle - np.radians(70)), i)
    supply = pqiflow.Supply(fs=FS, f0=60, wiring="1p2w")
    status = {
        NAME: (np.array([0, 1.55, 1.72]), np.array([False, True, False])),
        "Spare": (np.zeros(1), np.zeros(1, bool)),
    }
    return pqiflow.Recording._from_data(supply, np.sqrt(2) * np.array([u, i]), (), status)


def shows_true_samples(tab, recording, start_s, stop_s):
    (drawn,) = tab.data("waveform")
    numbers = np.rint(np.array(drawn["time"]) * FS).astype(int)
    if not len(numbers) or numbers[0] > start_s * FS or numbers[-1] < stop_s * FS:
        return False
    np.testing.assert_array_equal(np.diff(numbers), 1)
    np.testing.assert_allclose(drawn["u"], recording.u[0, numbers], atol=1e-4)
    np.testing.assert_allclose(drawn["i"], recording.i[0, numbers], atol=1e-4)
    return True


def check_old_events(tab, recording):
    page = tab.page
    page.click(".events tr:has-text('instantaneous sag')")
    tab.wait_until(lambda: shows_true_samples(tab, recording, 1.45, 1.75))
    (phasors,) = tab.data("phasors")
    assert phasors["rms"] == ["60.00 V", "80.00 A"]
    assert phasors["degrees"] == pytest.approx([0, -70], abs=0.05)
    bars = pd.concat(map(pd.DataFrame, tab.data("harmonics"))).set_index(["channel", "order"])
    assert bars.percent.to_dict() == pytest.approx(
        {("u", 1): 100, ("u", 5): 10, ("i", 1): 100}, 2e-3
    )

    page.click(".events tr:has-text('interruption')")
    tab.wait_until(lambda: shows_true_samples(tab, recording, 2.97, 3.2))
    page.click("[data-do=part][value=end]")
    tab.wait_until(lambda: shows_true_samples(tab, recording, 8.8, 9.05))
    page.click("[data-do=part][value=whole]")
    page.wait_for_selector("#waveform header:has-text('only part')")


def test_the_dashboard_shows_old_events_while_it_runs_and_after_its_end(recording, visit):
    pipeline = pqiflow.Pipeline("iec-61000", source=Stream(), u_nominal=120)
    sink = Dashboard(pipeline.input, pipeline.output, port=0, open_browser=False)
    try:
        for block in recording.blocks(0.25):
            pipeline.input.emit(block)
        tab = visit(sink.open())
        check_old_events(tab, recording)
    finally:
        pipeline.flush()
    tab.page.wait_for_selector("body[data-ended]")
    check_old_events(tab, recording)


@pytest.fixture(scope="module")
def report_url(recording, tmp_path_factory):
    path = tmp_path_factory.mktemp("events") / "report.html"
    pipeline = pqiflow.Pipeline(source=Stream.pq_recording(recording=recording), u_nominal=120)
    Report(pipeline.input, pipeline.output, path=path)
    pipeline.run()
    return path.as_uri()


def test_a_report_shows_old_events_with_cursors_a_table_and_status(recording, report_url, visit):
    report = visit(report_url)
    page = report.page
    assert "around the" in page.inner_text("#waveform header")
    assert "1 status channel never changes" in page.inner_text("#waveform header")
    assert report.data("status") == [
        {"start": [1.55], "end": [1.72], "row": [0], "channel": [NAME]}
    ]
    check_old_events(report, recording)

    page.click(".events tr:has-text('instantaneous sag')")
    page.click("text=Table")
    table = report.table(".harmonic-table")
    assert table["1"] == ["59.70", "60.00 V", "80.00 A"] and table["THD"][1] == "10.00 %"
    assert "6.00 V 40.0°" in page.inner_html(".harmonic-table")

    for x, count in ((300, 2), (800, 4)):
        page.wait_for_timeout(400)  # or it would be a double click
        page.click("#waveform .place", position={"x": x, "y": 80})
        report.wait_until(lambda count=count: len(report.table(".cursors")) == count)
    rows = list(report.table(".cursors").values())[1:]
    a, b, apart = np.array([[float(cell.split()[0]) for cell in row] for row in rows])
    for time_s, u, i in (a, b):
        truth = recording.samples(round(time_s * FS)).data[:, 0]
        assert [u, i] == pytest.approx(truth, abs=0.051)
    assert apart == pytest.approx((b - a) * [1000, 1, 1], abs=0.11)
    assert page.inner_text(".readout").split()[0] == rows[1][0].split()[0]

    start, end = report.axis()
    page.click("[data-do=pan][value='0.5']")
    assert report.axis() == pytest.approx([(start + end) / 2, end + (end - start) / 2])
    page.hover("#waveform .place", position={"x": 500, "y": 80})
    page.keyboard.down("Control")
    page.mouse.wheel(0, -300)
    report.wait_until(lambda: np.ptp(report.axis()) < 0.9 * (end - start))


def test_a_report_prints_whole_on_a4_as_soon_as_it_has_loaded(
    report_url, browser, tmp_path, require
):
    reader = require(shutil.which("pdftotext"), "pdftotext is not installed")
    with browser.new_page() as tab:
        tab.goto(report_url, timeout=60_000)
        tab.pdf(path=tmp_path / "report.pdf", prefer_css_page_size=True)
    words = subprocess.check_output([reader, "-bbox", tmp_path / "report.pdf", "-"]).decode()
    pages = words.split("<page ")[1:]
    assert all(page.startswith('width="59') and "<word" in page for page in pages)
    # The plots are printed as vectors, so the last label of the time axis can be found.
    rights = [float(x) for x in re.findall(r'xMax="([\d.]+)"[^>]*>12</word>', words)]
    assert any(450 < x < 561 for x in rights)
