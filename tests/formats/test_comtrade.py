import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from pqiflow import PqiflowError, PqiflowWarning, Recording
from pqiflow.formats.detection import Hints
from pqiflow.formats.reading import open_recording
from pqiflow.formats.records import Records
from pqiflow.formats.selection import select
from pqiflow.formats.writing import write_waveform
from tests.formats.makers import NAMES, load, mains, rows, warned, write_comtrade

TIME = np.arange(800) / 4000
STORED = np.rint(mains(TIME) / 0.02)
TRUE = 0.02 * STORED


def status_of(path, record=None):
    return Records(select(path, record), Hints()).open().read_status()


@pytest.fixture
def cfg(tmp_path):
    return tmp_path / "fault.cfg"


@pytest.mark.parametrize("data_type", ["ASCII", "BINARY"])
@pytest.mark.parametrize(
    ("revision", "date"), [("1991", "03/04/98"), ("1999", "04/03/1998"), ("2013", "04/03/1998")]
)
def test_each_revision_has_its_own_order_of_day_and_month(cfg, revision, date, data_type):
    write_comtrade(cfg, STORED, revision=revision, date=f"{date},14:05:06.25", data_type=data_type)
    recording = load(cfg)
    assert recording.start_time == datetime(1998, 3, 4, 14, 5, 6, 250_000)
    np.testing.assert_array_equal(rows(recording), TRUE)


def test_dates_that_are_swapped_impossible_or_zoned(cfg):
    assert load(write_comtrade(cfg, STORED, date="03/25/2024,01:00:00")).start_time.day == 25
    zoned = load(write_comtrade(cfg, STORED, revision="2013", time_code="-5h30"))
    assert zoned.start_time.utcoffset() == -timedelta(hours=5, minutes=30)
    assert load(write_comtrade(cfg, STORED, date="01/01/1970,00:00:00.000000")).start_time is None
    impossible = load(write_comtrade(cfg, STORED, date="09/43/2025,01:00:00"))
    assert impossible.start_time is None and warned(impossible, "--start-time")
    assert load(cfg, start_time="2025-09-04T01:00").warnings == ()


def test_either_file_opens_the_record_in_any_letter_case(cfg):
    write_comtrade(cfg, STORED)
    data = cfg.with_suffix(".dat").rename(cfg.with_name("FAULT.Dat"))
    for path in (cfg, data):
        assert [file.name.lower() for file in open_recording(path).files] == [
            "fault.cfg",
            "fault.dat",
        ]
    data.unlink()
    with pytest.raises(PqiflowError, match=r"fault\.dat, is missing"):
        load(cfg)


@pytest.mark.parametrize("suffix", [".cfg", ".cff"])
@pytest.mark.parametrize(
    ("encoding", "feeder"),
    [
        ("utf-8", "母线 Süд"),
        ("gbk", "220kV母线I"),
        ("gbk", "线路"),
        ("cp1251", "1СШ-110кВ"),
        ("cp1251", "ТН"),
        ("cp1251", "Ввод"),
        ("latin-1", "Süd Größe"),
        ("latin-1", "Départ à l'été"),
    ],
)
def test_names_in_any_encoding(cfg, suffix, encoding, feeder):
    names = [f"{feeder}_{name}" for name in NAMES]
    path = write_comtrade(cfg.with_suffix(suffix), STORED, names=names, encoding=encoding)
    assert load(path).supply.labels == tuple(names)


def test_a_rare_encoding_can_be_given(cfg):
    names = [f"Γραμμή {name}" for name in NAMES]
    write_comtrade(cfg, STORED, names=names, encoding="cp1253")
    assert load(cfg, encoding="cp1253").supply.labels == tuple(names)


def test_names_with_commas_can_be_chosen(cfg):
    write_comtrade(cfg, STORED, names=[f"Bay 1, {name}" for name in NAMES])
    for u in (["Bay 1, Ub"], "Bay 1, Ub", ["Bay 1", "Ub"], 2):
        np.testing.assert_array_equal(rows(load(cfg, u=u)), TRUE[[1, 4]])


def test_units_and_transformer_ratios(cfg):
    tails = ["0,-32767,32767,20000,100,P"] * 3 + ["0,-32767,32767,400,5,s"] * 3
    write_comtrade(cfg, STORED, units=["kV"] * 3 + ["mA"] * 3, tails=tails)
    for primary, u_factor, i_factor in [(True, 1000, 0.08), (False, 5, 0.001)]:
        recording = load(cfg, primary=primary)
        np.testing.assert_allclose(recording.u, u_factor * TRUE[:3])
        np.testing.assert_allclose(recording.i, i_factor * TRUE[3:])


def test_skew_is_taken_out(cfg):
    skews_us = 40 * np.arange(6)
    stored = np.array([mains(TIME + 1e-6 * skew)[k] for k, skew in enumerate(skews_us)])
    tails = [f"{skew},-1e9,1e9,1,1,P" for skew in skews_us]
    write_comtrade(cfg, stored, data_type="FLOAT32", gains=[1] * 6, tails=tails)
    np.testing.assert_allclose(rows(load(cfg)), mains(TIME), atol=0.03)


@pytest.mark.parametrize(
    ("data_type", "mark"),
    [("ASCII", 99999), ("ASCII", np.nan), ("BINARY", -(2**15)), ("BINARY32", -(2**31))],
)
@pytest.mark.parametrize("range_has_mark", [False, True])
def test_missing_values_are_gaps(cfg, data_type, mark, range_has_mark):
    stored = STORED.copy()
    stored[0, 55:60] = stored[4, 300] = mark
    limit = abs(np.nan_to_num(mark, nan=99999)) - (not range_has_mark)
    write_comtrade(cfg, stored, data_type=data_type, tails=[f"0,{-limit},{limit},1,1,P"] * 6)
    np.testing.assert_array_equal(rows(load(cfg)), np.where(stored == STORED, TRUE, np.nan))


@pytest.mark.parametrize(("lowest", "highest", "offset"), [(0, 99999, 50000), (-(10**6), 10**6, 0)])
@pytest.mark.parametrize("first", range(100, 180, 9))
def test_the_mark_holds_whatever_range_is_declared(cfg, lowest, highest, offset, first):
    stored = 2 * STORED + offset
    stored[0, first : first + 160] = stored[1, first] = 99999
    write_comtrade(cfg, stored, data_type="ASCII", tails=[f"0,{lowest},{highest},1,1,P"] * 6)
    np.testing.assert_array_equal(np.isnan(rows(load(cfg))), stored == 99999)


@pytest.mark.parametrize("revision", ["1999", "2013"])
def test_a_signal_that_passes_through_the_mark_is_kept(cfg, revision):
    stored = np.rint(STORED * 99999 / STORED[0, 5])
    tails = ["0,-999999,999999,1,1,P"] * 6
    write_comtrade(cfg, stored, data_type="ASCII", revision=revision, tails=tails)
    np.testing.assert_array_equal(rows(load(cfg)), 0.02 * stored)


def test_runs_of_ffff_are_missing_in_1991_but_a_dead_lines_noise_is_not(cfg):
    stored = np.tile(STORED, 8)
    stored[3] = np.random.default_rng(0).choice([-1, -1, -1, 0, -2], stored.shape[1])
    stored[1, 36] = -1  # a crossing of zero
    expected = 0.02 * stored
    for channel, span in [(0, np.s_[100:140]), (2, np.s_[:9]), (4, np.s_[500:5000])]:
        stored[channel, span], expected[channel, span] = -1, np.nan
    opened = open_recording(write_comtrade(cfg, stored, revision="1991", date="03/04/98,01:00:00"))
    np.testing.assert_array_equal(np.hstack([b.data for b in opened.blocks(0.03)]), expected)
    assert not np.isnan(rows(load(write_comtrade(cfg, stored)))).any()


@pytest.mark.parametrize(("name", "field"), [("a.cfg", b"99999"), ("a.cff", b"")])
def test_a_missing_value_is_written_as_its_revision_says(tmp_path, name, field):
    data = TRUE.copy()
    data[0, 9] = np.nan
    write_waveform(Recording(u=data[:3], fs=4000), tmp_path / name, comtrade="ascii")
    written = b"".join(path.read_bytes() for path in tmp_path.iterdir())
    assert re.search(rb"\n10,2250,(.*?),", written)[1] == field
    np.testing.assert_allclose(rows(load(tmp_path / name)), data[:3], atol=0.002)


def test_a_signal_clipped_at_the_missing_mark_is_clipped_and_not_missing(cfg):
    stored = (2.5 * STORED).round().clip(-32768, 32767)
    opened = open_recording(write_comtrade(cfg, stored, tails=["0,-32768,32767,1,1,P"] * 6))
    np.testing.assert_array_equal(np.hstack([b.data for b in opened.blocks(0.002)]), 0.02 * stored)
    assert warned(opened, "Ua, Ub, Uc: the peaks are cut flat")


@pytest.mark.parametrize(
    "stamps", [np.zeros(800), np.full(800, np.nan), np.arange(800) * 250 % 65536]
)
@pytest.mark.parametrize("data_type", ["ASCII", "BINARY"])
def test_a_stated_rate_rules_over_the_stamps(cfg, stamps, data_type):
    recording = load(write_comtrade(cfg, STORED, stamps=stamps, data_type=data_type))
    assert (recording.fs, recording.length, recording.warnings) == (4000, 800, ())


@pytest.mark.parametrize(
    ("stamps", "multiplier"),
    [
        (np.arange(800) * 125, 2),
        (np.arange(800) * 250 % 65536, 1),
        ((np.arange(800) - 100) * 250 % 2**32, 1),
        (np.where(np.arange(800) % 7, np.nan, np.arange(800) * 250), 1),
        (np.arange(800) * 250_000, 1),  # nanoseconds, though the dates do not say so
    ],
)
def test_without_a_rate_the_stamps_give_it(cfg, stamps, multiplier):
    recording = load(
        write_comtrade(cfg, STORED, rates=[(0, 800)], stamps=stamps, multiplier=multiplier)
    )
    assert recording.fs == 4000
    assert not warned(recording, "jump")
    np.testing.assert_array_equal(rows(recording), TRUE)


def test_a_rate_in_the_wrong_unit_yields_to_the_stamps(cfg):
    assert load(write_comtrade(cfg, STORED, rates=[(4, 800)])).fs == 4000


def test_a_low_rate_that_the_stamps_do_not_explain_is_refused(cfg):
    with pytest.raises(PqiflowError, match="sample rate is 100 Hz"):
        load(write_comtrade(cfg, STORED, rates=[(100, 800)], stamps=np.arange(800)))


def test_dates_without_separators_are_not_taken_for_rates(cfg):
    recording = load(write_comtrade(cfg, STORED, date="20240325,140506"))
    assert (recording.fs, recording.length, recording.start_time) == (4000, 800, None)


def test_stamps_that_jump(cfg):
    jump = 20_000 * (np.arange(800) >= 400)
    ahead = load(write_comtrade(cfg, STORED, rates=[(0, 800)], stamps=1e6 * TIME + jump))
    assert np.flatnonzero(np.isnan(ahead.u[0])).tolist() == list(range(400, 480))
    back = load(write_comtrade(cfg, STORED, rates=[(0, 800)], stamps=1e6 * TIME - jump))
    assert back.length == 800 and warned(back, "jump back")


@pytest.mark.parametrize("rates", [[(4000, 800)], [(4000, 400), (4000, 800)]])
@pytest.mark.parametrize("rounding_us", [1, 1000])
def test_a_pause_that_only_the_stamps_show_is_a_gap(cfg, rates, rounding_us):
    stamps = 250 * np.arange(800) + 20_000 * (np.arange(800) >= 400)
    stamps -= stamps % rounding_us
    recording = load(write_comtrade(cfg, STORED, rates=rates, stamps=stamps))
    is_gap = np.isnan(recording.u[0])
    assert is_gap[400] and 80 <= is_gap.sum() <= 80 + rounding_us // 250
    np.testing.assert_array_equal(rows(recording)[:, ~is_gap], TRUE)
    assert warned(recording, "paused 1 time")


def test_one_wrong_stamp_is_no_pause(cfg):
    stamps = 250 * np.arange(800)
    stamps[[300, 500, 799]] += [70_000, -70_000, 10**9]
    recording = load(write_comtrade(cfg, STORED, rates=[(4000, 400), (4000, 800)], stamps=stamps))
    assert (recording.length, recording.warnings) == (800, ())


def test_parts_that_lie_hours_apart_are_records(cfg):
    stamps = 250 * np.arange(800) + 3_600_000_000 * (np.arange(800) >= 300)
    write_comtrade(cfg, STORED, stamps=stamps, states=np.arange(800)[None] % 400 >= 200)
    with pytest.raises(PqiflowError, match=r"2 records(.|\n)*from 3600.0\d s"):
        load(cfg)
    second = open_recording(cfg, record=2)
    np.testing.assert_array_equal(rows(second), TRUE[:, 300:])
    assert second.start_time == datetime(2024, 3, 25, 15, 5, 6, 325_000)
    changed, states = status_of(cfg, record=2)["trip 0"]
    assert (changed.tolist(), states.tolist()) == ([0, 100, 300], [True, False, True])


@pytest.mark.parametrize("step_between_s", [1 / 4000, 1 / 1000])
@pytest.mark.parametrize("rates_hz", [(4000, 1000), (1000, 4000)])
@pytest.mark.parametrize("has_stamps", [True, False])
def test_stamps_or_signal_tell_which_rate_lies_between_two(
    cfg, rates_hz, step_between_s, has_stamps
):
    steps = np.repeat(1 / np.array(rates_hz), 400)
    steps[399] = step_between_s
    time = np.cumsum(steps) - steps
    rates = list(zip(rates_hz, (400, 800), strict=True))
    stamps = np.rint(1e6 * time) * has_stamps
    write_comtrade(cfg, mains(time), data_type="FLOAT32", gains=[1] * 6, rates=rates, stamps=stamps)
    recording = load(cfg)
    np.testing.assert_allclose(rows(recording), mains(np.arange(recording.length) / 4000), atol=3)
    assert not warned(recording, "paused")


@pytest.mark.parametrize("data_type", ["ASCII", "BINARY", "FLOAT32"])
@pytest.mark.parametrize("revision", ["1991", "2013"])
def test_status_channels_give_their_changes(cfg, data_type, revision):
    states = np.random.default_rng(1).random((19, 800)).cumsum(axis=1) % 90 < np.c_[0:95:5]
    write_comtrade(cfg, STORED, data_type=data_type, revision=revision, states=states)
    found = status_of(cfg)
    assert list(found) == [f"trip {k}" for k in range(19)]
    for (changed, taken), expected in zip(found.values(), states, strict=True):
        np.testing.assert_array_equal(np.repeat(taken, np.diff(changed, append=800)), expected)


def test_an_empty_status_field_is_not_read_as_off(cfg):
    write_comtrade(cfg, STORED, data_type="ASCII", states=np.ones((2, 800), bool))
    lines = [line.split(",") for line in cfg.with_suffix(".dat").read_text().splitlines()]
    for number, fields in enumerate(lines):
        fields[-2:] = "", "" if 100 < number < 200 else "1"
    cfg.with_suffix(".dat").write_text("\n".join(map(",".join, lines)))
    with pytest.warns(PqiflowWarning, match="missing: trip 0, trip 1"):
        found = status_of(cfg)
    assert {name: np.ravel(found[name]).tolist() for name in found} == {"trip 1": [0, 1]}


def test_a_remark_above_the_station_does_not_hide_the_revision(cfg):
    stored = STORED.copy()
    stored[0, 55:60] = 99999
    write_comtrade(cfg, stored, data_type="ASCII", revision="1999")
    cfg.write_bytes(b"# exported by hand\r\n" + cfg.read_bytes())
    np.testing.assert_array_equal(np.isnan(rows(load(cfg))), stored == 99999)


@pytest.mark.parametrize(
    "mark", ["--- file type  {} ---", "-- File Type {} --", "---file type:{}---"]
)
def test_section_marks_may_be_spelled_loosely(tmp_path, mark):
    whole = write_comtrade(path := tmp_path / "a.cff", STORED).read_bytes()
    loose = re.sub(
        rb"--- file type: (.*?) ---",
        lambda m: mark.format(m[1].decode().replace(":", "")).encode(),
        whole,
    )
    path.write_bytes(loose + b"\r\n")
    np.testing.assert_array_equal(rows(load(path)), TRUE)


def test_without_rate_or_stamps_it_asks_for_the_rate(cfg):
    write_comtrade(cfg, STORED, rates=[(0, 800)], stamps=np.zeros(800))
    with pytest.raises(PqiflowError, match="--fs"):
        load(cfg)
    assert load(cfg, fs=4000).length == 800


def test_skipped_sample_numbers_are_a_gap(cfg):
    kept = np.r_[0:300, 310:800]
    recording = load(write_comtrade(cfg, STORED[:, kept], numbers=kept + 1, rates=[(4000, 800)]))
    np.testing.assert_array_equal(rows(recording)[:, kept], TRUE[:, kept])
    assert np.isnan(recording.u[0]).sum() == 10 and recording.warnings == ()


def test_several_rates_are_resampled_and_slow_parts_are_gaps(cfg):
    segments = [(2000, 400), (8000, 800), (50, 10), (8000, 800)]
    steps = np.concatenate([np.full(count, 1 / rate) for rate, count in segments])
    ends = np.cumsum([count for _, count in segments])
    rates = [(rate, end) for (rate, _), end in zip(segments, ends, strict=True)]
    stored = mains(np.cumsum(steps) - steps)
    recording = load(write_comtrade(cfg, stored, data_type="FLOAT32", gains=[1] * 6, rates=rates))
    expected = mains(np.arange(4800) / 8000)
    expected[:, 2400:4000] = np.nan
    assert recording.fs == 8000
    np.testing.assert_allclose(rows(recording), expected, atol=0.1)
    assert warned(recording, "varies from 2000 to 8000 Hz") and warned(recording, "are gaps")


def test_a_rate_that_tracks_the_mains_is_made_uniform(cfg):
    rates = [(2400 + 4 * np.sin(k), 48 * (k + 1)) for k in range(40)]
    steps = np.repeat([1 / rate for rate, _ in rates], 48)
    stored = mains(np.cumsum(steps) - steps)
    recording = load(write_comtrade(cfg, stored, data_type="FLOAT32", gains=[1] * 6, rates=rates))
    expected = mains(np.arange(recording.length) / recording.fs)
    np.testing.assert_allclose(rows(recording), expected, atol=0.15)


@pytest.mark.parametrize("data_type", ["ASCII", "BINARY"])
def test_the_data_outranks_wrong_counts(cfg, data_type):
    for declared in (500, 799, 801, 10**12):
        write_comtrade(cfg, STORED, rates=[(4000, declared)], counts="7,5A,2D", data_type=data_type)
        recording = load(cfg)
        np.testing.assert_array_equal(rows(recording), TRUE)
        assert warned(recording, "truncated") == (declared > 801)


@pytest.mark.parametrize("data_type", ["ASCII", "BINARY"])
def test_padding_is_dropped_and_truncation_is_reported(cfg, data_type):
    data = write_comtrade(cfg, STORED, data_type=data_type).with_suffix(".dat")
    whole = data.read_bytes()
    data.write_bytes(whole + b"\x1a" * 100)
    assert load(cfg).length == 800
    data.write_bytes(whole[: len(whole) // 2 + 9])
    recording = load(cfg)
    np.testing.assert_array_equal(rows(recording), TRUE[:, : recording.length])
    assert warned(recording, "of the 800 samples")


def test_what_follows_lost_bytes_is_left_out(cfg):
    data = write_comtrade(cfg, STORED).with_suffix(".dat")
    whole = data.read_bytes()
    data.write_bytes(whole[:11_010] + whole[11_013:])
    recording = load(cfg)
    assert 490 < recording.length <= 500 and warned(recording, "damaged after sample")
    np.testing.assert_array_equal(rows(recording), TRUE[:, : recording.length])


@pytest.mark.parametrize("delimiter", ",;\t")
def test_data_that_a_script_or_a_spreadsheet_saved_again(cfg, delimiter):
    data = write_comtrade(cfg, STORED, data_type="ASCII").with_suffix(".dat")
    np.savetxt(data, np.loadtxt(data, delimiter=","), delimiter=delimiter)
    np.testing.assert_array_equal(rows(load(cfg)), TRUE)


def test_data_of_another_record_is_refused(cfg):
    other = write_comtrade(cfg.with_name("other.cfg"), STORED[:5])
    write_comtrade(cfg, STORED)
    other.with_suffix(".dat").replace(cfg.with_suffix(".dat"))
    with pytest.raises(PqiflowError, match="not BINARY records of 6 analog and 3 status"):
        load(cfg)


def test_faults_are_given_with_their_line(cfg):
    data = write_comtrade(cfg, STORED, data_type="ASCII").with_suffix(".dat")
    data.write_text(data.read_text().replace("\n70,17250,", "\n70,17250,x"))
    with pytest.raises(PqiflowError, match=r"data line 70, 'x.*' in Ua is not a number"):
        load(cfg)
    cfg.write_text(cfg.read_text().replace("Ub,,,V,0.02", "Ub,,,V,o.02"))
    with pytest.raises(PqiflowError, match=r"line 4 .* 'o\.02' is not a channel multiplier"):
        load(cfg)


def test_the_signal_outranks_the_header_frequency(cfg):
    recording = load(write_comtrade(cfg, STORED, line_hz=60))
    assert recording.f0 == 50 and warned(recording, "header says 60 Hz")
    dead = load(write_comtrade(cfg, 0 * STORED, line_hz=60))
    assert dead.f0 == 60 and warned(dead, "No mains signal")
