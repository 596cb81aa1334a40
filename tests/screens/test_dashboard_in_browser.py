from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from streamz import Stream

import pqiflow
from pqiflow.screens.sinks.dashboard import Dashboard
from pqiflow.screens.sinks.trend_plot import TrendPlot
from pqiflow.screens.style import DARK

SCRIPT = "<script>window.ran = 1</script><img src=x onerror='window.ran = 1'>$$x$$"


def test_plots_advance_and_show_the_true_values(run_live, visit):
    running = run_live()
    tab = visit(running.url)
    tab.page.wait_for_selector(".tile output")
    tab.wait_until(lambda: tab.data("phasors")[0]["label"])
    last_s, wave = tab.data("trends")[0]["time"][-1], tab.data("waveform")[0]["ua"]
    tab.wait_until(lambda: tab.data("trends")[0]["time"][-1] > last_s + 0.5)
    tab.wait_until(lambda: tab.data("waveform")[0]["ua"] != wave)

    (trends,) = tab.data("trends")
    truth = running.source.truth(np.array(trends["time"]))
    np.testing.assert_allclose(trends["true p"], truth["p"], rtol=1e-6)
    np.testing.assert_allclose(trends["p"], truth["p"], rtol=0.02)
    shown = tab.page.locator("[data-pick=u_rms_abc] output").all_inner_texts()
    assert list(map(float, shown)) == pytest.approx([truth[f"u_rms_{p}"][-1] for p in "abc"], 0.01)
    assert tab.data("phasors")[0]["label"] == ["Ua", "Ub", "Uc", "Ia", "Ib", "Ic"]
    figure = "[...Bokeh.documents[0].all_models].find((model) => model.x_range)"
    assert tab.page.evaluate(f"{figure}.background_fill_color") == DARK.card
    assert "running" in tab.page.inner_text("#status")
    assert all(
        url.startswith((running.url.partition("?")[0], "data:", "blob:")) for url in tab.fetched
    )

    running.stop()
    tab.page.wait_for_selector("body[data-ended]")
    assert "ended" in tab.page.inner_text("#status")
    assert tab.axis() == pytest.approx([0, running.source.health.received_s], abs=0.02)
    assert not tab.page.is_visible(".silence")


def test_pause_zoom_pick_and_download(run_live, visit):
    tab = visit(run_live().url)
    page = tab.page
    page.click("[data-span='2']")
    tab.wait_until(lambda: tab.axis()[0] > 0)

    page.click("#pause")
    tab.wait_for_frames(2)
    held, before = tab.axis(), tab.data("trends")
    tab.wait_for_frames(4)
    assert (tab.axis(), tab.data("trends")) == (held, before)
    page.click("#pause")
    tab.wait_until(lambda: tab.axis()[1] > held[1])

    page.hover("#trends .place", position={"x": 300, "y": 40})
    page.mouse.wheel(0, -300)
    page.wait_for_selector("#pause[aria-pressed=true]")
    start, end = zoomed = tab.axis()
    assert end - start < 1.9

    page.click("summary")
    page.check("#picker input[value=q1_pos]")
    tab.wait_until(lambda: "q1_pos" in tab.data("trends")[0])
    page.uncheck("#picker input[value=i_rms_abc]")
    tab.wait_until(lambda: "i_rms_a" not in tab.data("trends")[0])
    tab.wait_for_frames(2)
    assert tab.axis() == zoomed

    rows = pd.read_csv(tab.download())
    assert {"u_rms_a", "q1_pos", "true_q1_pos"} <= set(rows) and "i_rms_a" not in rows
    np.testing.assert_allclose(rows.time.iloc[[0, -1]], zoomed, atol=0.0051)
    np.testing.assert_allclose(np.diff(rows.time), 0.005, atol=1e-6)
    np.testing.assert_allclose(rows.q1_pos, rows.true_q1_pos, rtol=0.05)

    page.dblclick("#trends .place", position={"x": 300, "y": 40})
    tab.wait_until(lambda: tab.axis()[1] > end + 0.5)


def test_injections_appear_where_they_belong(run_live, visit):
    tab = visit(run_live().url)
    page = tab.page
    # The nominal voltage is estimated from the first second.
    tab.wait_until(lambda: [rows for rows in tab.data("trends") if max([0, *rows["time"]]) > 1.5])
    page.click("[data-inject=dip]")
    assert "%\tinstantaneous sag" in page.inner_text("#events tr:has-text('dip')")
    page.click("#events tr:has-text('dip')")
    page.wait_for_selector("#pause[aria-pressed=true]")
    tab.wait_for_frames(3)
    start, end = tab.axis()
    (trends,), (waveform,) = tab.data("trends"), tab.data("waveform")
    assert end - start < 0.5
    assert min(trends["u_rms_a"]) / max(trends["u_rms_a"]) == pytest.approx(0.6, abs=0.02)
    assert [waveform["time"][0], waveform["time"][-1]] == pytest.approx([start, end], abs=1e-3)

    page.click("[data-inject=step]")
    page.wait_for_selector("#events tr:has-text('step'):has-text(' A')")
    page.click("[data-inject=interharmonic]")
    tab.wait_until(lambda: any(abs(hz - 125) < 0.5 for hz in tab.data("tracks")[0]["frequency"]))


def test_two_graphs_in_two_browsers_of_which_one_hangs(run_live, visit):
    running = run_live({"new": "step-aware", "meter": "iec-61000"})
    first, second = visit(running.url), visit(running.url)
    # A page that asks no more, as when its script is stuck.
    first.page.evaluate("window.requestAnimationFrame = () => 0")
    second.wait_until(lambda: len(second.data("trends")) == 2)
    received_s = running.source.health.received_s
    second.wait_until(lambda: min(d["time"][-1] for d in second.data("trends")) > received_s)
    first.page.close()

    assert second.page.locator("#legend span").all_inner_texts() == ["new", "meter", "truth"]
    steps_s = sorted(np.diff(rows["time"]).mean() for rows in second.data("trends"))
    assert steps_s == pytest.approx([0.005, 0.2], rel=0.02)
    second.page.select_option("#feeds select", "meter")
    second.page.wait_for_selector("#spectrum-caption:has-text('band')")
    assert set(pd.read_csv(second.download()).supply) == {"new", "meter"}


def test_the_end_of_the_stream_does_not_wait_for_a_hidden_tab(visit):
    stream = Stream()
    sink = TrendPlot(stream, port=0, open_browser=False)
    try:
        tab = visit(sink.open())
        tab.page.evaluate(
            """() => {
                window.requestAnimationFrame = () => 0
                Object.defineProperty(document, "hidden", {value: true})
            }"""
        )
        hide = "document.dispatchEvent(new Event('visibilitychange'))"
        (page,) = sink._server._pages
        assert page.will_ask_again()
        tab.wait_until(lambda: tab.page.evaluate(hide) and page._is_hidden)
        assert not page.will_ask_again()
        tab.page.close()
    finally:
        pqiflow.flush(stream)


def test_a_page_opened_early_shows_names_as_text_and_voltage_alone(visit):
    supply = pqiflow.Supply(fs=3200, f0=50, wiring="1p2w", has_current=False, labels=(SCRIPT,))
    supply = replace(supply, name=f"={SCRIPT}")
    voltage = 325 * np.sin(2 * np.pi * 50 * np.arange(6400) / 3200)
    voltage[3200:3300] = np.nan
    pipeline = pqiflow.Pipeline(source=Stream())
    sink = Dashboard(pipeline.input, pipeline.output, port=0, open_browser=False, title=SCRIPT)
    try:
        tab = visit(sink.open())
        tab.page.wait_for_selector(".state.waiting")
        pipeline.input.emit(pqiflow.Samples(supply, 0, voltage[None]))
        tab.page.wait_for_selector("#events tr:has-text('gap')")
    finally:
        pipeline.flush()

    tab.page.wait_for_selector("body[data-ended]")
    tab.page.hover("#trends .place", position={"x": 150, "y": 70})
    assert SCRIPT in tab.page.inner_text(".bk-tooltip-content:visible")
    for place in ("h1", "#feeds", "#phases", "#events"):
        assert SCRIPT in tab.page.text_content(place)
    assert tab.page.title() == SCRIPT
    assert tab.page.evaluate("window.ran") is None
    assert tab.page.locator(".tile h3").all_inner_texts() == ["U V", "THD U %", "f1 Hz"]
    assert tab.page.locator("[data-inject]").count() == 0
    assert set(pd.read_csv(tab.download()).supply) == {f"'={SCRIPT}"}
