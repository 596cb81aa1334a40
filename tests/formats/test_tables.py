"""Delimited text and workbooks: every ordinary way of saving one table gives one result."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from pqiflow import PqiflowError
from pqiflow.formats.reading import open_recording
from pqiflow.formats.tables import text_store
from tests.formats.makers import frame, load, mains, rows, warned

TIME = np.arange(400) / 2000
TRUE = (mains(TIME)[[0, 3]] * [[50], [1]]).round(3)
HEADER = "Time (s),Voltage (V),Current (A)"
LINES = [f"{t:.4f},{u:.3f},{i:.3f}" for t, u, i in zip(TIME, *TRUE, strict=True)]
PLAIN = "\n".join([HEADER, *LINES, ""])
SEMICOLONS = PLAIN.replace(",", ";")


def with_cells(spell, delimiter=","):
    body = [delimiter.join(spell(float(cell)) for cell in line.split(",")) for line in LINES]
    return "\n".join([HEADER.replace(",", delimiter), *body])


def with_time(header, stamps, delimiter=","):
    body = [f"{stamp},{line.partition(',')[2]}" for stamp, line in zip(stamps, LINES, strict=True)]
    return "\n".join([f"{header},U,I", *body]).replace(",", delimiter)


def under(*headings):
    return "\n".join([*headings, *LINES])


SPELLINGS = {
    "plain": PLAIN,
    "semicolons": SEMICOLONS,
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": PLAIN.replace(",", "   "),
    "one space": PLAIN.replace(",", " "),
    "padded": PLAIN.replace(",", " , "),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "decimal commas and spaces": PLAIN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": with_cells(lambda x: f'"{x}"'.replace(".", ",")),
    "thousands": with_cells(lambda x: f'"{x:,.4f}"'),
    "thousands in dots": with_cells(lambda x: f"{x:,.4f}".translate({44: 46, 46: 44}), ";"),
    "exponents": with_cells(lambda x: f"{x:+.9E}"),
    "windows lines": PLAIN.replace("\n", "\r\n"),
    "old mac lines": PLAIN.replace("\n", "\r"),
    "empty rows": PLAIN.replace("\n", "\n\n,,\n"),
    "trailing commas": PLAIN.replace("\n", ",,\n"),
    "leading empty column": "," + PLAIN.replace("\n", "\n,"),
    "title": under("Feeder 7, north bay", "Samples,400", "2024,3,25", "", HEADER),
    "numbers for each channel above": under("Samples,400,400", "Unit,V,A", "X0,0,0", HEADER),
    "rate under its name": with_time("X", range(400)).replace("I\n", "I,Increment\nn,V,A,5e-4\n"),
    "unit row": under("t,Ua,Ia", "[s],[V],[A]"),
    "units alone": under("s,V,A"),
    "names that look like units": under("t,Ua,Ia"),
    "capitals": under("T,VA,IA"),
    "comment mark": under("# exported", "# time,u,i"),
    "German": under("Zeit in s,Spannung in V,Strom in A"),
    "heading on two lines": under('"Time\n(s)","Voltage\n(V)","Current\n(A)"'),
    "no header": under(),
    "numbered columns": under("0,1,2"),
    "totals": PLAIN + "Total,0.0,0.0\nEnd of file\n",
    "repeated header": PLAIN.replace(LINES[200], f"{HEADER}\n{LINES[200]}"),
    "row numbers": "\n".join([f",{HEADER}", *(f"{n},{line}" for n, line in enumerate(LINES))]),
    "a column of notes": PLAIN.replace("\n", ',"fine, so far"\n'),
    "milliseconds": with_time("t [ms]", 1e3 * TIME - 20),
    "microseconds": with_time("time_µs", (1e6 * TIME).round()),
    "unstated milliseconds": with_time("time", 1e3 * TIME),
    "stamps coarser than the samples": with_time("time_s", np.floor(1e3 * TIME + 0.1) / 1e3),
    "rate above the table": "Sample rate (kHz): 2\n" + with_time("n", range(400)),
}


@pytest.fixture
def save(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return tmp_path / "a.csv"

    return write


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_of_one_table(save, spelling):
    recording = load(save(SPELLINGS[spelling]))
    assert recording.fs == 2000
    np.testing.assert_array_equal(rows(recording), TRUE)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("utf-8-sig", "时间 (s),电压 (V),电流 (A)"),
        ("utf-16", "时间 (s),电压 (V),电流 (A)"),
        ("utf-16-be", "t,Tensão,Corrente"),
        ("gbk", "时间 (s),电压 (V),电流 (A)"),
        ("cp1251", "Время (с),Напряжение (В),Ток (А)"),
        ("cp1252", "Tiempo,Tensión,Corriente"),
    ],
)
def test_encodings(save, encoding, names):
    recording = load(save(under(names), encoding))
    assert recording.supply.labels == tuple(names.split(",")[1:])
    np.testing.assert_array_equal(rows(recording), TRUE)


@pytest.mark.parametrize(
    ("spelling", "zone"),
    [
        ("%Y-%m-%d %H:%M:%S.%f", None),
        ("%Y-%m-%dT%H:%M:%S.%fZ", UTC),
        ("%Y-%m-%dT%H:%M:%S.%f+00:00", UTC),
        ("%d.%m.%Y %H:%M:%S.%f", None),
        ("%d/%m/%Y %H:%M:%S.%f", None),
        ("%m/%d/%Y %I:%M:%S.%f %p", None),
        ("%d-%b-%Y %H:%M:%S.%f", None),
        ("%Y/%m/%d,%H:%M:%S.%f", None),
    ],
)
def test_clock_times_across_midnight(save, spelling, zone):
    start = datetime(2024, 3, 31, 23, 59, 59, 900_000, tzinfo=zone)
    stamps = [(start + timedelta(seconds=t)).strftime(spelling) for t in TIME]
    recording = load(save(with_time("Date,Time" if "," in spelling else "Stamp", stamps, ";")))
    assert (recording.fs, recording.start_time, recording.warnings) == (2000, start, ())
    np.testing.assert_array_equal(rows(recording), TRUE)


def test_a_date_that_could_be_two_is_a_warning(save):
    recording = load(save(with_time("time", [f"01/02/2024 10:00:{t:07.4f}" for t in TIME])))
    assert warned(recording, "read as 01 February 2024")


def test_unix_time_gives_the_start(save):
    recording = load(save(with_time("timestamp", [f"{1.7e9 + t:.4f}" for t in TIME])))
    assert (recording.fs, recording.start_time) == (2000, datetime.fromtimestamp(1.7e9, UTC))


def test_without_time_the_rate_is_needed_and_empty_cells_are_gaps(save):
    lines = [line.partition(",")[2] for line in LINES]
    lines[7], lines[9] = ",", "#N/A," + lines[9].partition(",")[2]
    path = save("\n".join(["u,i", *lines, ",", ","]))
    with pytest.raises(PqiflowError, match=r"no time column.*--fs"):
        load(path)
    expected = TRUE.copy()
    expected[:, 7] = expected[0, 9] = np.nan
    np.testing.assert_array_equal(rows(load(path, fs=2000)), expected)


def test_one_column_with_decimal_commas(save):
    path = save("\n".join(["U", *(f"{u:.3f}".replace(".", ",") for u in TRUE[0])]))
    np.testing.assert_array_equal(rows(load(path, fs=2000)), TRUE[:1])


@pytest.mark.parametrize("fs", [None, 2000])
def test_missing_rows_are_a_gap(save, fs):
    recording = load(save("\n".join([HEADER, *LINES[:100], *LINES[101:300], *LINES[350:]])), fs=fs)
    assert np.flatnonzero(np.isnan(recording.u[0])).tolist() == [100, *range(300, 350)]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("0.0500,12.o,3", r"line 102, '12\.o' in Voltage \(V\) is not a number"),
        ("Instrument restarted", "line 102, 'Instrument restarted' is not a row of numbers"),
        ("0.0500,1,2,3", "line 102, there are too many values"),
        ("0.0100,1,2", "time goes backwards at line 102"),
    ],
)
def test_faults_are_given_with_their_line(save, line, words):
    with pytest.raises(PqiflowError, match=words):
        load(save(PLAIN.replace(LINES[100], line)))


def test_a_fault_in_a_column_that_is_not_used_does_no_harm(save):
    path = save(PLAIN.replace(LINES[100], LINES[100] + "?"))
    np.testing.assert_array_equal(rows(load(path, i=[])), TRUE[:1])


def test_a_cut_last_line_is_left_out_with_a_warning(save):
    recording = load(save(PLAIN[:-12]))
    assert recording.length == 399 and warned(recording, "truncated")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (with_time("time_s", 1000 * TIME), "sample rate is 2 Hz"),
        (with_time("time_s", TIME[::-1]), "sort them by time"),
        (with_time("time_s", TIME + 1e6 * (TIME > 0.1)), r"jumps by 1e\+06 s"),
        (PLAIN.replace("\n", "A\n").replace(")A", ")"), "put the unit in its heading"),
        (
            "\n".join([HEADER, *(line.rpartition(",")[0] + "," for line in LINES)]),
            "holds no values",
        ),
    ],
    ids=range(5),
)
def test_tables_that_cannot_be_analysed_say_why(save, text, words):
    with pytest.raises(PqiflowError, match=words):
        load(save(text))


def test_a_fast_oscilloscope_is_averaged_down(save):
    time = np.arange(100_000) / 2.5e6
    table = pd.DataFrame({"t": time, "u": mains(time)[0].round(2)})
    recording = load(save(table.to_csv(index=False)))
    assert recording.fs == pytest.approx(2.5e6 / 3)
    np.testing.assert_allclose(recording.u[0], mains(time[1:-1:3])[0], atol=0.01)


def test_any_part_of_a_long_table_can_be_read_again(save, monkeypatch):
    monkeypatch.setattr(text_store, "_KEPT_BYTES", 1)
    data = mains(np.arange(8000) / 4000).round(6)
    opened = open_recording(save(frame(data, 4000).to_csv(index=False), "utf-16"))
    for start, stop in [(7000, 8000), (0, 10), (1500, 6500)]:
        np.testing.assert_array_equal(opened.samples(start, stop).data, data[:, start:stop])


def test_a_workbook_with_a_cover_sheet_a_title_and_dates(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Site", 12])
    sheet, start = book.create_sheet("Waveform"), datetime(2024, 3, 25, 14, 5)
    for row in (["Feeder 7"], [], [None, "Time", "U", "I"], [None, None, "kV", "A"]):
        sheet.append(row)
    for t, u, i in zip(TIME, *TRUE, strict=True):
        sheet.append([None, start + timedelta(seconds=2 * t), u / 1000, str(i)])
    book.save(tmp_path / "a.xlsx")
    recording = load(tmp_path / "a.xlsx", f0=50)
    assert (recording.fs, recording.start_time) == (1000, start)
    np.testing.assert_allclose(rows(recording), TRUE)

    book.copy_worksheet(sheet)
    sheet["C9"] = "broken"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(PqiflowError, match="row 9, 'broken' in U"):
        load(tmp_path / "a.xlsx", f0=50)
    book.active = 2
    book.save(tmp_path / "a.xlsx")
    assert warned(load(tmp_path / "a.xlsx", f0=50), "2 records, and number 2 is read")
    with pytest.raises(PqiflowError, match="row 9"):
        load(tmp_path / "a.xlsx", f0=50, record=1)
