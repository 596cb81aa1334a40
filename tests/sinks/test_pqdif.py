from datetime import datetime, timedelta

import numpy as np
import pytest

from pqiflow import PqiflowError, Recording
from pqiflow.formats.writing import write_waveform
from pqiflow.frames import Supply, Table
from pqiflow.sinks.pqdif import Pqdif
from tests.formats.makers import mains
from tests.formats.pqdif_files import START, trends

SUPPLY = Supply(fs=4000, f0=50, wiring="1p2w", start_time=START)


def table(name, **columns):
    return Table(SUPPLY, name, {key: np.array(values) for key, values in columns.items()})


def test_the_meters_trends_are_described_as_the_standard_says(cli, tmp_path):
    data = mains(np.arange(4000) / 4000)
    write_waveform(Recording(u=data[:3], i=data[3:], fs=4000, start_time=START), tmp_path / "a.cff")
    command = "analyze", tmp_path / "a.cff", "--graph", "iec-61000", "--out", tmp_path / "t.pqd"
    assert [cli(*command).returncode for _ in range(2)] == [0, 0]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.cff", "t.pqd"]
    found = trends(tmp_path / "t.pqd")
    # The phase, the quantity, the unit and the characteristic; then the value.
    for key, described, value in [
        (("u_rms_b", None), (2, 1, 6, "a6b31ae5"), 230 * np.hypot(1, 0.02)),
        (("thd_i_iec_c", None), (3, 2, 19, "a6b31aec"), 10),
        (("p", None), (13, 3, 9, "a6b31ae1"), 6900 * np.cos(np.pi / 6) + 3 * 4.6),
        (("f1", None), (13, 1, 15, "07ef68af"), 50),
        (("ia subgroup", 5), (1, 2, 7, "53be6ba8"), 1),
    ]:
        channel, clock, values = found[key]
        series = channel["SeriesDefns"][1]
        assert described == (
            channel["PhaseID"],
            channel["QuantityMeasuredID"],
            series["QuantityUnitsID"],
            series["QuantityCharacteristicID"],
        )
        np.testing.assert_allclose(values, value, rtol=1e-4)
        np.testing.assert_allclose(
            [(t - START).total_seconds() for t in clock[:2]], [0.1, 0.3], atol=0.03
        )


def test_a_live_file_is_whole_at_all_times_and_takes_flicker_when_it_comes(tmp_path, monkeypatch):
    monkeypatch.setattr(Pqdif, "store_every_s", 0)
    sink = Pqdif(path=tmp_path / "t.pqd", table="indices_10min", live=True)
    sink.process(table("indices", time=[1.0], u_rms=[1.0]))
    sink.process(table("indices_10min", time=[600.0, 1200.0, 1800.0], u_rms=[230, np.nan, 232]))
    assert trends(tmp_path / "t.pqd")["u_rms", None][2] == [230, 232]
    sink.process(table("pst", time=[1800.0], pst=[0.7], flagged=[True]))
    found = trends(tmp_path / "t.pqd")
    sink.finish()
    assert found["u_rms", None][1] == [START + timedelta(minutes=m) for m in (10, 30)]
    assert found["pst", None][1:] == ([datetime(2024, 3, 25, 14, 35, 6)], [0.7])
    assert found["pst_flagged", None][2] == [1]


def test_other_tables_are_refused(tmp_path):
    with pytest.raises(PqiflowError, match="table of indices"):
        Pqdif(path=tmp_path / "t.pqd", table="events")
