import tempfile
import webbrowser

import numpy as np
import pandas as pd
import pytest

import pqiflow
from pqiflow.screens import kept_samples


@pytest.fixture(scope="module")
def clamp():
    """Three currents alone, at 400 Hz."""
    angle = 2 * np.pi * (400 * np.arange(4000) / 16_000 - np.arange(3)[:, None] / 3)
    i = np.sqrt(2) * (50 * np.sin(angle) + 4 * np.sin(7 * angle))
    return pqiflow.Recording(i=i, fs=16_000, f0=400, start_time="2024-03-01T12:00:00+01:00")


def test_a_recording_shows_its_samples_spectrum_and_phasors(clamp, tmp_path, visit):
    tab = visit(clamp.plot(0.1, 0.15, path=tmp_path / "clamp.html").as_uri())
    np.testing.assert_allclose(tab.data("waveform")[0]["ib"], clamp.i[1, 1600:2400], atol=1e-4)
    (bars,), (phasors,) = tab.data("harmonics"), tab.data("phasors")
    assert bars["frequency"] == pytest.approx([400, 2800] * 3)
    assert bars["rms"] == pytest.approx([50, 4] * 3, rel=1e-4)
    assert phasors["label"] == ["Ia", "Ib", "Ic"]
    assert phasors["degrees"] == pytest.approx([0, -120, 120], abs=0.01)


@pytest.fixture(scope="module")
def result():
    time = pd.Index(np.arange(400) / 1600, name="time")
    values = np.random.default_rng(0).uniform(1, 400, (400, 4))
    rows = pd.DataFrame(values, time, ["i_rms_a", "i_rms_b", "i_rms_c", "f1"])
    rows["quality"] = np.where((time > 0.1) & (time < 0.2), 4, 0)
    rows["clock"] = pd.Timestamp("2024-03-01T12:00:00+01:00") + pd.to_timedelta(time, "s")
    return pqiflow.Result({"indices": rows})


def test_a_result_shows_its_rows_and_hatches_those_in_doubt(result, tmp_path, visit):
    rows = result.indices
    tab = visit(result.plot("i_rms", "f1", path=tmp_path / "trends.html").as_uri())
    drawn = pd.DataFrame(tab.data("trends")[0]).set_index("time")
    np.testing.assert_allclose(drawn, rows[["i_rms_a", "i_rms_b", "i_rms_c", "f1"]], rtol=1e-6)
    (doubts,) = tab.data("doubts")
    assert doubts["start"] + doubts["end"] == pytest.approx([0.1, 0.2], abs=1e-3)
    assert "unresolved tone" in tab.page.inner_text("#trends header")


def test_without_a_path_the_plot_opens_in_the_browser(clamp, tmp_path, monkeypatch):
    opened = []
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(webbrowser, "open", lambda url: opened.append(url) or True)
    monkeypatch.setattr(kept_samples, "_LATEST_BYTES", 24_000)
    with pytest.warns(pqiflow.PqiflowWarning, match="ends at 0.125 s"):
        path = clamp.plot()
    assert opened == [path.as_uri()] and path.parent == tmp_path


def test_bad_requests_are_explained(clamp, result):
    for request, message in [
        (lambda: clamp.plot(5), "runs from 0 s to 0.25 s"),
        (lambda: clamp.plot("ia"), "are seconds"),
        (lambda: result.plot("irms"), "Did you mean 'i_rms'"),
        (lambda: result.plot(["f1"]), "a name of its own"),
    ]:
        with pytest.raises(pqiflow.PqiflowError, match=message):
            request()
