import struct
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from pqiflow import PqiflowError, Recording
from pqiflow.formats.writing import write_waveform
from tests.formats import pqdif_files as made
from tests.formats.makers import load, mains, rows, warned
from tests.formats.pqdif_files import START, data_source, evenly, observation, write_records

TIME = np.arange(640) / 6400
TRUE = mains(TIME)


@pytest.fixture
def pqd(tmp_path):
    return tmp_path / "meter.pqd"


def stamped(seconds):
    return np.array([(45376, 50706 + s) for s in seconds], "<u4,<f8")


@pytest.mark.parametrize(
    ("definition", "times"),
    [
        ({}, [("Values", np.array([1, 640, 1 / 6400], "<f4"))]),
        ({}, [("Values", np.array([2, 40, 1 / 6400, 600, 1 / 6400]))]),
        ({"time_method": 6}, [("Values", np.array([1, 640, 1], "<i2")), ("Scale", 1 / 6400)]),
        ({"time_method": 1}, [("Values", (TIME + 0).round(5))]),
        ({"time_method": 1, "time_unit": 3}, [("Values", 50 * TIME)]),
        ({"time_method": 1, "time_unit": 1}, [("Values", stamped(TIME))]),
    ],
)
def test_each_way_of_storing_times(pqd, definition, times):
    shared = [("ShareChannel", 0), ("ShareSeries", 0)]
    channels = [(k, shared if k else times, [("Values", row)]) for k, row in enumerate(TRUE)]
    settings = "MonitorSettings", [("NominalFrequency", 50.0)]
    recording = load(
        write_records(pqd, [data_source(**definition), settings, observation(channels)])
    )
    assert (recording.fs, recording.start_time, recording.warnings) == (6400, START, ())
    np.testing.assert_array_equal(rows(recording), TRUE)


@pytest.mark.parametrize(("method", "used", "factor"), [(3, 1, 100), (3, 0, 1), (1, 0, 50)])
def test_scales_and_transducers_apply_only_where_the_file_says_so(pqd, method, used, factor):
    stored = np.rint((TRUE - 1) / 0.02).astype("<i2")
    channels = [
        (k, times, [("Values", stored[k]), ("Scale", 0.02), ("Offset", 1.0)])
        for k, times, _ in evenly(TRUE, 6400)
    ]
    ratios = [
        ("OneChannelSetting", [("ChannelDefnIdx", 0), ("SystemSide", 500.0), ("MonitorSide", 5.0)])
    ]
    settings = "MonitorSettings", [("UseTransducer", used), ("ChannelSettingsArray", ratios)]
    write_records(pqd, [data_source(value_method=method), settings, observation(channels[::-1])])
    recording = load(pqd, u="Ua", i="Ia")
    assert recording.fs == 6400
    np.testing.assert_allclose(recording.u[0] / factor + (method == 1), TRUE[0], atol=0.011)


def test_currents_at_another_rate_and_start_are_aligned(pqd):
    times = [("Values", np.array([1, 320, 1 / 3200])), ("Offset", 0.0101)]
    currents = [(k, times, [("Values", mains(0.0101 + TIME[::2])[k])]) for k in (3, 4, 5)]
    write_records(pqd, [data_source(time_method=6), observation(evenly(TRUE[:3], 6400) + currents)])
    recording = load(pqd)
    assert recording.start_time == START + timedelta(seconds=0.0101)
    np.testing.assert_allclose(rows(recording), mains(0.0101 + TIME[: recording.length]), atol=0.1)
    assert recording.length > 570 and warned(recording, "from 3200 to 6400 Hz")


def test_captures_are_records_and_trends_are_passed_over(pqd):
    later = START + timedelta(hours=1)
    trend = [data_source(kind=made.VALUE_LOG), observation(evenly(TRUE, 1))]
    zoned = data_source(more=[("UTCtoLST", 3600.0)])
    empty = [(3, [("Values", np.array([1, 640, 1e-3]))], [("Values", np.empty(0))])]
    captures = [
        observation(evenly(TRUE, 6400)),
        observation(evenly(2 * TRUE[:3], 6400) + empty, later),
    ]
    write_records(pqd, [*trend, zoned, *captures])
    with pytest.raises(PqiflowError, match=r"2 records.*\n.*15:05:06.000\+01:00, 0.0998 s, 6 ch"):
        load(pqd)
    second = load(pqd, record=2)
    assert (second.start_time, second.i) == (later.replace(tzinfo=UTC), None)
    np.testing.assert_allclose(second.u, 2 * TRUE[:3], rtol=1e-6)
    with pytest.raises(PqiflowError, match="no record 3"):
        load(pqd, record=3)
    with pytest.raises(PqiflowError, match=r"no waveform, only 1 .* Current 0 Freq, "):
        load(write_records(pqd, trend))


def test_whole_records_outlive_the_damage_after_them(pqd):
    whole = write_records(pqd, [data_source(), *[observation(evenly(TRUE, 6400))] * 2]).read_bytes()
    pqd.write_bytes(whole[:-100])
    assert warned(load(pqd), "truncated")
    plain = bytearray(made.write_pqdif(pqd, TRUE, 6400, compressed=False).read_bytes())
    plain[-10] ^= 1
    pqd.write_bytes(plain)
    assert warned(load(pqd), "checksum")


def test_counts_and_links_do_not_decide_how_much_is_done(pqd):
    endless = [(0, [("Values", np.array([1, 1e15, 1e-4]))], [("Values", TRUE[0])])]
    with pytest.raises(PqiflowError, match=r"640 values and 1e\+15 times"):
        load(write_records(pqd, [data_source(), observation(endless)]))

    def links_to_start(name):
        return made.guid(name).bytes_le + struct.pack("<BBxxii", 1, 0, 0, 0)

    loop = links_to_start("ChannelDefns") + links_to_start("OneChannelDefn") * 9999
    with pytest.raises(PqiflowError, match="link to each other"):
        load(write_records(pqd, [("DataSource", struct.pack("<i", 10_000) + loop)]))


def test_a_record_that_inflates_past_the_limit_is_refused(pqd, monkeypatch):
    monkeypatch.setattr("pqiflow.formats.pqdif.chain.LARGEST_BODY_BYTES", 1 << 20)
    with pytest.raises(PqiflowError, match="limit of 1 MiB"):
        load(write_records(pqd, [("Observation", bytes(2 << 20))]))


@pytest.mark.parametrize(
    "options",
    [
        {"u": TRUE[:3], "i": TRUE[3:], "start_time": START},
        {"u": TRUE[:3], "i": TRUE[3:], "wiring": "3p3w"},
        {"u": TRUE[0], "start_time": datetime(2024, 1, 1, tzinfo=timezone(timedelta(hours=-5)))},
        {"u": [TRUE[0], -TRUE[0]]},
        {"u": TRUE[:3], "i": np.where((TIME > 0.03) & (TIME < 0.05), np.nan, TRUE[3:])},
        {"i": TRUE[3:]},
    ],
)
def test_a_written_waveform_has_every_required_tag_and_reads_back(pqd, options):
    written = Recording(fs=6400, **options)
    write_waveform(written, pqd)
    (_, container), _, (_, settings), (name, _) = made.parse(pqd)
    assert container["VersionInfo"].tolist() == [1, 5, 1, 5]
    assert (name, settings["NominalFrequency"]) == ("Observation", 50)
    back = load(pqd)
    assert (back.fs, back.wiring, back.supply.channels) == (
        6400,
        written.wiring,
        written.supply.channels,
    )
    assert str(back.start_time) == str(written.start_time)
    np.testing.assert_allclose(rows(back), rows(written), atol=1e-4)
