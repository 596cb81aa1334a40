import pickle
from dataclasses import replace

import numpy as np
import pytest
from streamz import Stream

import pqiflow
from pqiflow import Supply, Table
from pqiflow.frames import event_table
from pqiflow.sinks.summary import Summary

SUPPLY = Supply(fs=6400, f0=50, wiring="1p2w")


def summarize(tables):
    summary = Summary(stream := Stream())
    for table in tables:
        stream.emit(table)
    return summary


def indices(supply=SUPPLY, **columns):
    rows = len(next(iter(columns.values())))
    arrays = {name: np.array(values) for name, values in columns.items()}
    return Table(supply, "indices", {"time": np.arange(rows) / 200} | arrays)


def components(time_s, *tones):
    channel, frequency, rms = map(np.array, zip(*tones, strict=True))
    columns = {"time": np.full(len(tones), time_s), "kind": np.full(len(tones), "interharmonic")}
    return Table(
        SUPPLY, "components", columns | {"channel": channel, "frequency": frequency, "rms": rms}
    )


def test_figures_equal_those_of_all_rows_at_once():
    rng = np.random.default_rng(0)
    p = np.where(rng.random(1000) < 0.3, np.nan, rng.normal(500, 900, 1000))
    pieces = np.split(p, np.sort(rng.integers(0, 1000, 30)))
    (figure,) = summarize(indices(p=piece) for piece in pieces).sections()[0].figures()
    assert figure[3:] == pytest.approx((np.nanmin(p), np.nanmean(p), np.nanmax(p)))


def test_the_text_scales_units_and_shows_undefined_and_own_columns():
    table = indices(u_rms=[63_400.0, 63_600.0], pf=[np.nan] * 2, crest=[1.0, 2.0], quality=[0, 2])
    text = summarize([table]).text()
    lines = [line.split() for line in text.splitlines()]
    assert ["U", "u_rms", "63.400", "63.500", "63.600", "kV"] in lines
    assert ["PF", "pf", "-", "-", "-"] in lines
    assert ["crest", "crest", "1.0000", "1.5000", "2.0000"] in lines
    assert "50 % a plain estimate" in text
    assert text.endswith("Events: none")


def test_all_events_are_counted_and_the_worst_listed_in_flat_memory():
    depths = np.random.default_rng(1).permutation(2000)
    dips = [event_table(SUPPLY, [(n, n + 0.1, "dip", "u", v)]) for n, v in enumerate(depths)]
    few, many = summarize(dips[:200]), summarize(dips)
    listed = many.sections()[0].events()
    assert [event.start for event in listed] == np.flatnonzero(depths < 8).tolist()
    assert "2000 dip. The worst" in many.text()
    assert len(pickle.dumps(many.sections())) < 1.1 * len(pickle.dumps(few.sections()))


def test_an_interharmonic_near_half_a_hertz_is_listed_once():
    sets = [components(n, ("u", 57.49 + n % 2 / 50, 11.0), ("i", 262, 0.5)) for n in range(6)]
    sets += [components(n, ("u", 57.5, 11.0)) for n in range(6, 12)]
    facts = dict(summarize(sets).sections()[0].facts())
    assert facts["Interharmonics, voltage"] == "57.5 Hz 11 V"
    assert facts["Interharmonics, current"] == "262.0 Hz 0.5 A (50 % of the time)"


def test_supplies_are_kept_apart_and_their_names_stay_text():
    north, south = replace(SUPPLY, name="north"), replace(SUPPLY, name="south\x1b[2J")
    summary = summarize([indices(north, p=[1.0]), indices(south, p=[5.0]), indices(north, p=[3.0])])
    assert [section.figures()[0].mean for section in summary.sections()] == [2, 5]
    assert "[south?[2J]" in summary.text()


def test_the_standard_meters_figures_are_stated():
    window = indices(start=[0.0, 0.2], energy_import=[5.0, 12_500.0], energy_export=[0.0, 3.0])
    others = {"nominal": {"u_nominal": [229.6]}, "pst": {"start": [0.0, 600], "pst": [0.4, 1.2]}}
    tables = [Table(SUPPLY, n, {k: np.array(v) for k, v in t.items()}) for n, t in others.items()]
    (section,) = summarize([window, *tables]).sections()
    facts = dict(section.facts())
    assert facts["Energy"] == "12.5 kWh imported, 3 Wh exported"
    assert facts["Nominal voltage"] == "229.6 V to neutral, estimated"
    assert [(figure.column, figure.greatest) for figure in section.figures()] == [("pst", 1.2)]


def test_a_dip_is_given_in_percent_with_its_class():
    dips = [
        (1, 1.5, "dip", "u", 115, 50),
        (5, 7, "dip", "u", 184, 80),
        (9, 99, "swell", "u", 276, 120),
    ]
    text = " ".join(summarize([event_table(SUPPLY, dips)]).text().split())
    for words in ("50 % instantaneous sag", "80 % momentary sag", "120 % overvoltage"):
        assert words in text


def test_the_full_band_rms_is_stated_where_the_indices_leave_out_much():
    table = indices(u_rms=[300.0] * 2, u_rest=[400.0] * 2, i_rms=[10.0] * 2, i_rest=[0.5] * 2)
    facts = dict(summarize([table]).sections()[0].facts())
    assert facts["Full-band RMS voltage"].startswith("500 V; the indices leave out 400 V")
    assert "Full-band RMS current" not in facts


@pytest.mark.parametrize(
    ("seconds", "shown"), [(2, "200 ms values, without the 2"), (30, "3 s values, without the 1")]
)
def test_the_standard_meter_shows_its_own_thd_without_the_flagged_values(seconds, shown):
    angle = 2 * np.pi * 50 * np.arange(seconds * 1600) / 1600
    u = 325 * (np.sin(angle) + 0.03 * np.sin(5 * angle))
    u[1700:2100] *= 0.2
    pipeline = pqiflow.Pipeline("iec-61000")
    summary = Summary(pipeline.output)
    pipeline.input.emit(pqiflow.Recording(u=u, fs=1600).samples())
    pipeline.flush()
    (section,) = summary.sections()
    figures = {figure.column: figure for figure in section.figures()}
    assert figures["thd_u_iec"][3:] == pytest.approx([3] * 3, abs=0.01)
    assert figures["u_rms"].least == pytest.approx(229.9, abs=0.1)
    assert "thd_u" not in figures
    assert not figures["pinst_max"].greatest > 0.1
    assert dict(section.facts())["Values shown"] == f"the {shown} flagged"
