"""`comply` from end to end: a stored week, recordings, and the command."""

import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import pqiflow
from benchmarks.campaign import SITE, store_week

pytestmark = pytest.mark.filterwarnings("ignore::pqiflow.PqiflowWarning")

FS = 800
ROTATION = np.radians([0, -120, 120])[:, None]


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    store_week(folder := tmp_path_factory.mktemp("week"), orders=11)
    return folder


def values(result, quantity):
    rows = result.verdicts[result.verdicts.quantity == quantity]
    return list(zip(rows.value.round(1), rows.verdict, strict=True))


def mains(seconds, rms, *harmonics, hz=50.0):
    angle = 2 * np.pi * hz * np.arange(round(seconds * FS)) / FS + ROTATION
    return (
        2**0.5 * rms * sum(share * np.sin(order * angle) for order, share in [(1, 1), *harmonics])
    )


def test_a_week_through_a_kill_and_restarts_is_judged_by_en_50160(week):
    assert any(path.is_dir() for path in week.glob("*.earlier-1.parquet"))
    result = pqiflow.comply(week, standard="en-50160", u_nominal=230)
    assert values(result, "frequency") == [(0.1, "pass"), (0.1, "pass"), (1.6, "pass")]
    # The long overvoltage is flagged but counts. The interruption does not.
    assert values(result, "voltage") == [(5, "pass"), (11.5, "fail"), (5, "pass")]
    assert values(result, "plt") == [(1.3, "fail")]
    assert values(result, "unbalance") == [(0.7, "pass")]
    assert values(result, "harmonic_5") == [(6.5, "fail")]
    assert values(result, "harmonic_7") == [(2, "pass")]
    assert values(result, "harmonic_11") == [(1, "pass")]
    assert set(result.verdicts.query("quantity == 'harmonic_13'").verdict) == {"no data"}
    assert result.verdict == "fail"

    row = result.verdicts.set_index("quantity").loc["harmonic_5"]
    # The two restarts cost four of 1008 intervals, and the events touch nineteen.
    assert (row.coverage, row.left_out, row.indicative) == (pytest.approx(1004 / 1008), 19, False)
    assert result.verdicts.coverage.iloc[0] == pytest.approx(7 / 365, rel=0.01)
    assert result.events.query("count > 0").to_numpy().tolist() == [
        ["dip", "90 > u ≥ 80", "up to 0.2 s", 1],
        ["dip", "70 > u ≥ 40", "up to 0.5 s", 2],
        ["swell", "u ≥ 120", "up to 5 s", 1],
        ["swell", "120 > u > 110", "over 60 s", 1],
        ["interruption", "all phases", "over 180 s", 1],
    ]


def test_the_same_week_is_judged_by_ieee_519(week):
    result = pqiflow.comply(week, standard="ieee-519", **SITE)
    assert values(result, "harmonic_5") == [(6.5, "fail"), (6.5, "pass")]
    assert values(result, "current_harmonic_5") == [(5, "pass"), (11, "fail"), (11, "pass")]
    assert values(result, "current_harmonic_11") == [(2, "pass"), (2, "pass"), (7.5, "fail")]
    assert values(result, "tdd") == [(5.4, "pass"), (11.2, "pass"), (11.2, "pass")]
    assert "only up to order 11" in result.warnings[0]


def test_one_day_of_it_is_indicative_and_a_damaged_or_doubled_file_is_named(week, tmp_path):
    for path in week.glob("[cfip]*-20260303T*"):
        shutil.copy(path, tmp_path)
    shutil.copy(next(tmp_path.glob("pst*")), tmp_path / "pst - Copy.parquet")
    (tmp_path / "cut.parquet").write_bytes(next(tmp_path.glob("freq*")).read_bytes()[:999])
    (tmp_path / "spoilt.csv").write_bytes(bytes(500))
    with pytest.warns(pqiflow.PqiflowWarning, match="cut.parquet cannot be read"):
        result = pqiflow.comply(tmp_path, u_nominal=230)
    assert "spoilt.csv cannot be read" in " ".join(result.warnings)
    assert "144 rows of pst repeat an earlier time" in " ".join(result.warnings)
    assert result.verdicts.indicative.all()
    assert result.verdicts.set_index("quantity").coverage["thd"] == pytest.approx(1 / 7)
    assert str(result).startswith("EN 50160: fail (indicative)")


def test_the_report_prints_whole_on_a4(week, tmp_path, require):
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    chromium = require(shutil.which("chromium") or shutil.which("google-chrome"), "no Chromium")
    folder = tmp_path / "site & <b>" if sys.platform != "win32" else tmp_path / "site"
    shutil.copytree(week, folder, ignore=shutil.ignore_patterns("*_3s*"))
    pqiflow.comply(folder, u_nominal=230).write_report(report := tmp_path / "report.html")
    with api.sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.set_viewport_size({"width": 703, "height": 1000})  # A4, less the margins
        page.emulate_media(media="print")
        page.goto(report.as_uri())
        assert page.inner_text("header span") == folder.name
        assert page.inner_text("h1") == "EN 50160: fail (indicative)"
        assert page.locator("#limits tr.fail").count() == 3
        assert page.locator("#trends svg").count() == 6
        assert page.evaluate("document.documentElement.scrollWidth") <= 703
        assert page.pdf(prefer_css_page_size=True).count(b"/Type /Page\n") in (3, 4)


def test_medium_voltage_is_judged_between_the_lines():
    u = mains(600, 6351, (3, 0.08), (5, 0.065))  # the third is the same in each phase
    result = pqiflow.comply(pqiflow.Recording(u=u, fs=FS), u_nominal=6351)
    assert values(result, "harmonic_3") == [(0, "pass")]
    assert values(result, "harmonic_5") == [(6.5, "fail")]
    assert list(result.verdicts.query("quantity == 'voltage'").limit) == [10, 15, 15]
    assert result.verdicts.coverage.max() == pytest.approx(1 / 1008)
    assert result.indicative


def test_live_runs_without_a_clock_store_a_campaign_for_the_command(cli, tmp_path, monkeypatch):
    data = np.vstack([mains(25, 230, (5, 0.02), hz=50.2), mains(25, 50, (5, 0.4), hz=50.2)])
    live = ["live", "-", "--fs", FS, "--channels", "ua,ub,uc,ia,ib,ic", "--no-dashboard"]
    live += ["--campaign", (folder := tmp_path / "site")]
    assert "--campaign needs --u-nominal" in cli(*live).stderr
    (raw := tmp_path / "samples.raw").write_bytes(data.T.astype("f4").tobytes())
    with raw.open() as samples:
        monkeypatch.setattr(sys, "stdin", samples)
        assert cli(*live, "--u-nominal", 230, "--graph", "stft").returncode == 0

    passed = cli("comply", folder, "--u-nominal", 230, "--out", tmp_path / "verdicts.csv")
    assert (passed.returncode, passed.stdout.split("\n")[0]) == (0, "EN 50160: pass (indicative)")
    assert pd.read_csv(tmp_path / "verdicts.csv").value[0] == pytest.approx(0.4, abs=1e-3)
    currents = ["--load-current", 100, "--short-circuit-current", 3000]
    failed = cli("comply", folder, "--u-nominal", 230, "--standard", "ieee-519", *currents)
    assert failed.returncode == 1
    assert "Limits exceeded: 2 of 14, for current TDD; current harmonic 5." in failed.stdout


def test_tables_stored_as_csv_give_the_verdicts_of_their_recording(cli, tmp_path):
    np.savez(tmp_path / "in.npz", u=mains(21, 230, (5, 0.08), hz=49.9), fs=FS)
    (folder := tmp_path / "tables").mkdir()
    names = ("frequency", "indices_3s", "components_3s", "events", "indices", "groups_3s")
    outputs = [
        word for n, name in enumerate(names) for word in ("--out", f"{name}={folder}/{n}.csv")
    ]
    assert cli("analyze", tmp_path / "in.npz", "--graph", "iec-61000", *outputs).returncode == 0
    for standard, verdict in (("en-50160", "pass"), ("ieee-519", "fail")):
        stored, direct = (
            pqiflow.comply(source, standard=standard, u_nominal=230)
            for source in (sorted(folder.iterdir()), tmp_path / "in.npz")
        )
        pd.testing.assert_frame_equal(stored.verdicts, direct.verdicts, atol=1e-6)
        assert stored.verdict == verdict
    as_spreadsheet = {"sep": ";", "decimal": ",", "encoding": "utf-16", "index": False}
    pd.read_csv(folder / "0.csv").assign(remark="ok").to_csv(tmp_path / "f.csv", **as_spreadsheet)
    assert values(pqiflow.comply(tmp_path / "f.csv", u_nominal=230), "frequency")[0] == (
        0.2,
        "pass",
    )
    shutil.copy(folder / "0.csv", folder / "restarted.csv")
    with pytest.raises(pqiflow.PqiflowError, match="several runs, but have no clock"):
        pqiflow.comply(folder, u_nominal=230)


def test_signalling_is_judged_by_the_curve_at_its_carrier():
    angle = 2 * np.pi * np.arange(4 * 3200) / 3200
    u = 325.27 * (np.sin(50 * angle) + 0.07 * np.sin(710 * angle))
    result = pqiflow.comply(pqiflow.Recording(u=u, fs=3200), u_nominal=230, signalling_hz=710)
    row = result.verdicts.iloc[-1]
    assert (row.quantity, row.limit) == (
        "signalling",
        pytest.approx(9 * (5 / 9) ** np.log2(710 / 500)),
    )
    assert row.value == pytest.approx(7, rel=1e-3)
    assert "The curve that limits" in str(result)


@pytest.mark.parametrize(
    ("seconds", "options", "message"),
    [
        (2, {}, "too short"),
        (11, {"u_nominal": 400}, "mostly 230 V from line to neutral"),
        (11, {"u_nominal": 270}, "flag all of the values"),
        (1, {"u_nominal": None}, "Give it from line to neutral"),
        (1, {"u_nominal": "230"}, "must be a positive number"),
        (1, {"u_nominal": 63_500}, "up to 36 kV"),
        (1, {"standard": "en50160"}, "Did you mean 'en-50160'"),
        (1, {"load_current": 100, "short_circuit_current": 12}, "Give both in amperes"),
    ],
)
def test_what_cannot_be_judged_is_refused_with_its_cause(seconds, options, message):
    recording = pqiflow.Recording(u=mains(seconds, 230), fs=FS)
    with pytest.raises(pqiflow.PqiflowError, match=message):
        pqiflow.comply(recording, **{"u_nominal": 230} | options)


def test_no_verdict_is_neither_a_pass_nor_a_failure(cli, tmp_path):
    run = cli("comply", tmp_path, "--u-nominal", 230)
    assert (run.returncode, "--campaign" in run.stderr) == (2, True)
