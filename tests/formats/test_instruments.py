"""Text in the layouts of oscilloscopes, recorders and simulators: what a file states is used."""

from datetime import datetime

import numpy as np
import pytest

from pqiflow import PqiflowError
from tests.formats.makers import load, mains, rows, warned

COUNT = 500
TIME = np.arange(COUNT) / 5000
ALL = mains(TIME).round(3)
TRUE = ALL[[0, 3]]


def body(pattern, data=TRUE, first_s=0.0):
    """One line a sample. The pattern may use t, ms, n, u, kv, i and ma."""
    lines = []
    for n, (t, u, i) in enumerate(zip(TIME, *data, strict=True)):
        times = {"n": n, "t": f"{t + first_s:.6f}", "ms": f"{1e3 * t:.3f}"}
        lines.append(pattern.format(u=u, kv=f"{u / 1e3:.6f}", i=i, ma=round(1e3 * i), **times))
    return lines


def beside(block, lines, blank=",,"):
    return [
        line.replace("@", block[n] if n < len(block) else blank) for n, line in enumerate(lines)
    ]


def tektronix_block(source, unit):
    return [
        "Record Length,5.0e+02,", "Sample Interval,2.0e-04,", ",,", f"Source,{source},",
        f"Vertical Units,{unit},", "Vertical Scale,5.0e+00,", "Horizontal Units,s,",
    ]  # fmt: skip


def yokogawa(names='"CH1  ","CH2  "', units='"V  ","A  "', step="2.0E-04,2.0E-04", unit="s"):
    return [
        '"Model Name","DL850"', '"BlockNumber  ",1,1', f'"TraceName  ",{names}',
        '"BlockSize",500,500', f'"VUnit   ",{units}', f'"HResolution",{step}',
        '"HOffset",-5.0E-02,-5.0E-02', f'"HUnit","{unit}","{unit}"',
        '"Date","2024/03/25","2024/03/25"', '"Time","14:05:06.25","14:05:06.25"', "",
    ]  # fmt: skip


def labview(segments, pattern="{t}\t{u}\t{i}", step="0.000200"):
    """`segments` are (X0, seconds on the clock, samples)."""
    lines = ["LabVIEW Measurement\t", "Separator\tTab", "Time\t14:05:00.5", "***End_of_Header***\t"]
    for first_s, clock_s, data in segments:
        facts = {
            "Samples": COUNT, "Date": "2024/03/25", "Time": f"14:05:{clock_s:09.6f}",
            "X_Dimension": "Time", "X0": f"{first_s:.10E}", "Delta_X": step,
        }  # fmt: skip
        lines += ["\t", "Channels\t2\t\t", "Y_Unit_Label\tVolts\tAmps\t"]
        lines += [f"{label}\t{value}\t{value}\t" for label, value in facts.items()]
        lines += ["***End_of_Header***\t\t\t", "X_Value\tai0\tai1\tComment"]
        lines += body(pattern, data, first_s)
    return lines


LAYOUTS = {
    "Tektronix, blocks beside the numbers": [
        f"{left},{right}"
        for left, right in zip(
            beside(tektronix_block("CH1", "A"), body("@,{t},{i},")),
            beside(tektronix_block("CH2", "V"), body("@,{t},{u},")),
            strict=True,
        )
    ],
    "Tektronix, a header above": [
        "Model,MSO2024", "", "Horizontal Units,S,", "Sample Interval,2e-04,",
        "Probe Attenuation,1,10", "Vertical Units,A,V", "Vertical Offset,0,0",
        "Label,,", "TIME,CH1,CH2", *body("{t},{i},{u}"),
    ],
    "Tektronix, headers side by side": [
        "Channel,CH1,,Channel,CH2", "Vertical Units,V,,Vertical Units,A", "",
        "TIME,CH1,,TIME,CH2", *body("{t},{u},,{t},{i}"),
    ],
    "labels from the user": ["Label,Iload,Umains", "TIME,CH1,CH2", *body("{t},{i},{u}")],
    "Hioki, labelled rows": [
        '"DATE","03-25-2024"', '"NUM_SIGS",3', '"INTERVAL",+2.000E-04', '"HORZ_UNITS","S"',
        '"VERT_UNITS","S","mA","kV"', '"SIGNAL","TIME","ACH 1","ACH 2"', '"DATA"',
        *body("{t},{ma},{kv}"),
    ],
    "Hioki, a label in another language": [
        "VERT_UNITS,S,V,A", "Größe,TIME,CH1,CH2", "DATA", *body("{t},{u},{i}"),
    ],
    "Hioki, units in the headings": [
        '"File name","WAVE0001.CSV","V 1.00"', '"Trigger Time","\'24-03-25 14:05:06"',
        '"Ch","CH1","CH2",', '"Mode","Voltage","Voltage",', '"Range","500V","1V",',
        '"Ratio","+1.0E+00","+1.0E+01",', '"Offset","+0.0E+00","+0.0E+00",',
        '"Time","CH1[V]","CH2[A]",', *body("{t},{u},{i},"),
    ],
    "Yokogawa": [*yokogawa(), *body(",{u},{i}")],
    "Yokogawa, in kV and ms": [
        *yokogawa(units="kV,A", step="0.2,0.2", unit="ms"), *body(",{kv},{i},")
    ],
    "Yokogawa, with its time": [*yokogawa(units="A,V"), *body("{t},{i},{u}")],
    "Rigol, rate in the headings": ["CH1A,CH2V,t0 =-5.0e-02, tInc = 2.0e-04,", *body("{i},{u},,")],
    "Rigol, with its time": ["Time(s),CH1V,CH2A", *body("{t},{u},{i}")],
    "Siglent": [
        "Record Length,Analog:500", "Sample Interval,CH1:0.0002 CH2:0.0002",
        "Vertical Units,CH1:V CH2:A", "Source,CH1,CH2", "Second,Volt,Volt", *body("{t},{u},{i}"),
    ],
    "Keysight": ["x-axis,1,2", "second,Volt,Ampere", *body("{t},{u},{i}")],
    "Keysight, labelled rows": [
        ",Channel 1,Channel 2", "Points:,500,500", "XInc:,2E-04,2E-04", "XUnits:,second,second",
        "YUnits:,Amp,Volt", "Data:,,", *body(",{i},{u}"),
    ],
    "Rohde & Schwarz": ["in s,C1 in V,C2 in A", *body("{t},{u},{i}")],
    "Owon": ["Time interval:,200.0uS,200.0uS", "index,CH1(V),CH2(mA)", *body("{n},{u},{ma}")],
    "PicoScope": ["Time,Channel A,Channel B", "(ms),(kV),(mA)", "", *body("{ms},{kv},{ma}")],
    "comments": ["# dt: 0.0002", "# units: A V", "CH1,CH2", *body("{i},{u}")],
    "LabVIEW": labview([(0, 6, TRUE)]),
    "LabVIEW, no time": labview([(0, 6, TRUE)], "\t{u}\t{i}"),
    "LabVIEW, decimal commas": [
        line.replace(".", ",") for line in labview([(0, 6, TRUE)], "\t{u}\t{i}")
    ],
    "Modelica": ['"time","voltageSource.i","currentSensor.p.v"', *body("{t},{i},{u}")],
    "SPICE": ["time\tI(Vsense)\tV(current_in)", *body("{t}\t{i}\t{u}")],
    "SPICE, a node named like a unit": ["time V(ms) Ix(U1:A)", *body("{t} {u} {i}")],
}  # fmt: skip


@pytest.fixture
def save(tmp_path):
    def write(lines, name="a.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes("".join(f"{line}\r\n" for line in lines).encode(encoding))
        return tmp_path / name

    return write


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_volts_and_amperes_unaided(save, layout):
    recording = load(save(LAYOUTS[layout]))
    assert (recording.fs, recording.warnings) == (5000, ())
    np.testing.assert_allclose(rows(recording), TRUE, atol=1e-9)


def test_a_current_probe_alone_is_a_current(save):
    recording = load(save(beside(tektronix_block("CH2", "A"), body("@,{t},{i},"))))
    assert (recording.supply.channels, recording.supply.labels) == (("i",), ("CH2",))


def test_the_clock_time_is_that_of_the_trigger(save):
    assert load(save(LAYOUTS["Yokogawa"])).start_time == datetime(2024, 3, 25, 14, 5, 6, 200_000)


@pytest.mark.parametrize("mark", ["∞", "-∞", "-Infinity", "+OVER", "1.#INF"])
def test_a_value_out_of_range_is_missing(save, mark):
    lines = list(LAYOUTS["PicoScope"])
    lines[13] = f"{lines[13].rpartition(',')[0]},{mark}"
    assert np.argwhere(np.isnan(rows(load(save(lines))))).tolist() == [[1, 10]]


def test_a_channel_with_a_later_time_column_is_aligned(save):
    late = mains(TIME + 3e-4)[3]
    lines = [f"{t:.6f},{u},{t + 3e-4:.6f},{i}" for t, u, i in zip(TIME, TRUE[0], late, strict=True)]
    recording = load(save(["X_Value,Voltage,X_Value,Current", *lines]))
    np.testing.assert_allclose(recording.i[0, 3:], TRUE[1, 3:], atol=0.01)


def test_doubtful_statements_are_warnings(save):
    assert warned(load(save(labview([(0, 6, TRUE)], "\t{u}\t{i}", "0.000195"))), "few digits")
    counts = ["Vertical Scale,100,5", "Sampling Period,2e-4", "U,I", *body("{u},{i}", TRUE // 3)]
    assert warned(load(save(counts)), "converter's counts")


@pytest.mark.parametrize(
    ("pattern", "own_time"),
    [("{t}\t{u}\t{i}", 1), ("{t}\t{u}\t{i}", 0), ("\t{u}\t{i}", 1), ("\t{u}\t{i}", 0)],
)
def test_segments_follow_on_and_their_pauses_are_gaps(save, pattern, own_time):
    segments = [(start_s * own_time, 6 + start_s, TRUE) for start_s in (0, 0.1, 0.24)]
    recording = load(save(labview(segments, pattern), "a.lvm"))
    assert (recording.fs, recording.start_time) == (5000, datetime(2024, 3, 25, 14, 5, 6))
    expected = np.hstack([TRUE, TRUE, np.full((2, 200), np.nan), TRUE])
    np.testing.assert_array_equal(rows(recording), expected)


RUNS = [TRUE, TRUE * [[1], [0.5]]]
STEPPED = {
    "LTspice": [
        "time\tV(line)\tI(R1)",
        "Step Information: R=1  (Run: 1/2)", *body("{t}\t{u}\t{i}"),
        "Step Information: R=2  (Run: 2/2)", *body("{t}\t{u}\t{i}", RUNS[1]),
    ],
    "joined files": ["t,u,i", *body("{t},{u},{i}"), "t,u,i", *body("{t},{u},{i}", RUNS[1])],
    "no mark": ["t,u,i", *body("{t},{u},{i}"), *body("{t},{u},{i}", RUNS[1])],
    "segments long apart": labview([(0, 6, RUNS[0]), (0, 46, RUNS[1])]),
}  # fmt: skip


@pytest.mark.parametrize("kind", STEPPED)
def test_runs_are_records(save, kind):
    path = save(STEPPED[kind])
    with pytest.raises(
        PqiflowError, match=r"(?s)2 records.*R=1.*R=2" if "LT" in kind else "2 records"
    ):
        load(path)
    for number, run in enumerate(RUNS, 1):
        np.testing.assert_array_equal(rows(load(path, record=number)), run)


def test_a_timer_that_wraps_is_no_new_run(save):
    path = save(["t,u,i", *body("{t},{u},{i}") * 2])
    with pytest.raises(PqiflowError, match=r"backwards at line 502.*--fs"):
        load(path)
    np.testing.assert_array_equal(rows(load(path, fs=5000)), np.hstack([TRUE, TRUE]))


def test_a_later_table_with_other_columns_is_refused(save):
    lines = labview([(0, 6, TRUE), (0.1, 6.1, TRUE)])
    lines[lines.index("Y_Unit_Label\tVolts\tAmps\t", 100)] = "Y_Unit_Label\tkV\tAmps\t"
    with pytest.raises(PqiflowError, match="Y_Unit_Label kV"):
        load(save(lines))


@pytest.mark.parametrize(("units", "opened"), [(("kV", "kA"), "a_02.out"), (("", ""), "a.inf")])
def test_pscad_channels_straddle_their_files(save, tmp_path, units, opened):
    names = [*(f"Gate{k}" for k in range(8)), "Es:1", "Es:2", "Es:3", "Is:1", "Is:2", "Is:3"]
    stated = [""] * 8 + [units[0]] * 3 + [units[1]] * 3
    listed = enumerate(zip(names, stated, strict=True), 1)
    save([f'PGB({k}) Output  Desc="{n}"  Max=2.0  Units="{u}"' for k, (n, u) in listed], "a.inf")
    data = np.vstack([np.zeros((8, COUNT)), ALL / 1000])
    for name, part in (("a_01.out", data[:10]), ("a_02.out", data[10:])):
        np.savetxt(
            tmp_path / name, np.vstack([TIME, part]).T, "%19.11E", header="Case 12", comments=""
        )
    recording = load(tmp_path / opened)
    np.testing.assert_allclose(rows(recording), ALL, atol=1e-6)
    assert warned(recording, "read as kV and kA") == (not units[0])
    (tmp_path / "a_01.out").unlink()
    with pytest.raises(PqiflowError, match=r"a_01\.out is missing"):
        load(tmp_path / opened)


def test_a_relays_event_report_is_refused_whatever_the_options(save):
    head = ['"FID","0143"', '"FID=SEL-351","0442"', '"FREQ","SAM/CYC_A","0D23"', '60,16,"044B"']
    with pytest.raises(PqiflowError, match="Export the event as COMTRADE"):
        load(save([*head, '"IA","VA(kV)"', *body("{i},{kv}")], "a.cev"), fs=5000)


@pytest.mark.parametrize("encoding", ["cp866", "koi8-r", "cp1251"])
@pytest.mark.parametrize(
    "names", ["Время,Uа,Uв,Uс", "t,Ua,Uв,Uc", "Время,Напряжение А,Напряжение В,Напряжение С"]
)
def test_no_phase_is_lost_to_a_code_page(save, encoding, names):
    lines = [",".join(map(str, row)) for row in np.vstack([TIME, ALL[:3]]).T]
    recording = load(save([names, *lines], encoding=encoding))
    np.testing.assert_array_equal(rows(recording), ALL[:3])
    assert names.startswith("t") or recording.supply.labels == tuple(names.split(",")[1:])
