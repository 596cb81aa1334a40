"""What the iec-61000 graph gives on three wires, beyond IEEE 1459, and for damaged signals."""

import numpy as np
import pytest

import pqiflow

pytestmark = pytest.mark.filterwarnings("ignore::pqiflow.PqiflowWarning", "error::RuntimeWarning")

FS = 3200
ROTATION = np.radians([0, -120, 120])[:, None]


def wave(seconds, rms, order=1, *, hz=50.0, phases=1, fs=FS, radians=0.0):
    angle = 2 * np.pi * hz * np.arange(round(seconds * fs)) / fs + ROTATION[:phases]
    return np.sqrt(2) * rms * np.sin(order * angle + radians)


def meter(u=None, i=None, *, fs=FS, u_nominal=230, overrides=None, **facts):
    recording = pqiflow.Recording(u=u, i=i, fs=fs, **{"f0": 50} | facts)
    return pqiflow.analyze(recording, graph="iec-61000", u_nominal=u_nominal, overrides=overrides)


def test_three_wires_are_measured_between_the_lines_too():
    u = wave(4, 230, phases=3) + wave(4, 9.2, 5, phases=3) * [[1], [0], [0]]
    u[0] *= 1 + 0.002 * np.sin(2 * np.pi * 8.8 * np.arange(4 * FS) / FS)
    lines = u - np.roll(u, -1, axis=0)
    result = meter(lines, line_to_line=["ab", "bc", "ca"])
    for at, pair in enumerate(("ab", "bc", "ca")):
        alone = meter(lines[at], u_nominal=230 * np.sqrt(3))
        for name in ("u_rms", "thd_u_iec", "crest_u", "u_over", "pinst_max"):
            found, wanted = result.indices[f"{name}_{pair}"][2.4:3.6], alone.indices[name][2.4:3.6]
            assert found.to_numpy() == pytest.approx(wanted.to_numpy(), rel=1e-3, abs=1e-3), name
    fifth = result.tables["components_3s"].query("kind == 'subgroup' and order == 5")
    assert list(fifth.set_index("channel").rms[["uab", "ubc", "ua"]]) == pytest.approx(
        [9.2, 0, 9.2 * 2 / 3], abs=0.01
    )
    assert result.indices.u_rms_a.to_numpy() == pytest.approx(230, rel=2e-3)
    assert result.tables["pinst"].pinst.max() == result.tables["pinst"].filter(regex="_..$").max(
        axis=None
    )


def test_unbalance_crest_k_factor_and_reactive_energy_of_the_current():
    positive = wave(3, 100, phases=3, radians=-0.5)
    i = positive + 0.1 * positive[[0, 2, 1]] + 0.04 * positive[0] + wave(3, 20, 5, phases=3)
    u = wave(3, 230, phases=3)
    tables = meter(u, i).tables
    for row in (tables["indices"].iloc[-1], tables["indices_3s"].iloc[-1]):
        assert (row.i_neg, row.i_zero) == pytest.approx((10, 4), abs=1e-3)
        assert row.k_factor_a == pytest.approx((114**2 + 25 * 20**2) / (114**2 + 20**2), rel=1e-4)
        assert row.crest_i_b == pytest.approx(abs(i[1]).max() / i[1].std(), rel=1e-4)
        assert (row.crest_u_a, row.u_rms_ab) == pytest.approx((2**0.5, 230 * 3**0.5), rel=1e-4)
        assert row.reactive_energy_import == pytest.approx(69_000 * np.sin(0.5) / 1200, rel=1e-4)
        assert row.reactive_energy_export == 0


def test_under_and_over_deviation_do_not_cancel():
    u = np.hstack([wave(1, 0.94 * 230), wave(2, 1.03 * 230)])
    tables = meter(u).tables
    assert list(tables["indices"].u_under.iloc[[1, -2]]) == pytest.approx([6, 0], abs=1e-3)
    (row,) = tables["indices_3s"].itertuples()
    assert row.u_under == pytest.approx(100 - np.sqrt((94**2 + 2 * 100**2) / 3), abs=1e-3)
    assert row.u_over == pytest.approx(np.sqrt((100**2 + 2 * 103**2) / 3) - 100, abs=1e-3)
    assert "u_under" not in meter(u, u_nominal=None).indices


@pytest.mark.parametrize("carrier_hz", [175, 216.67, 1042])
def test_the_signalling_voltage_leaves_out_a_harmonic_beside_it(carrier_hz):
    u = wave(3.1, 230) + wave(3.1, 5, carrier_hz / 50) + wave(3.1, 3, 21)
    table = meter(u, overrides={"windows.signalling_hz": carrier_hz}).tables["indices_3s"]
    assert list(table.u_signal) == pytest.approx([5], rel=0.07)
    with pytest.raises(pqiflow.PqiflowError, match="cannot show"):
        meter(u, overrides={"windows.signalling_hz": 1600})


@pytest.mark.parametrize(("fs", "tolerance"), [(800, 1e-3), (6400, 1e-5)])
def test_half_cycle_currents_follow_their_voltages(fs, tolerance):
    u, i = (wave(1, rms, hz=50.7, phases=3, fs=fs, radians=at) for rms, at in ((230, 0), (9, -0.8)))
    tables = meter(u, i * [[1], [2], [3]], fs=fs).tables
    volts, amperes = tables["half_cycles"], tables["half_cycle_currents"]
    assert list(amperes.time) == list(volts.time)
    wanted = volts.channel.map({"ua": 9, "ub": 18, "uc": 27})
    assert amperes.rms.to_numpy() == pytest.approx(wanted.to_numpy(float), rel=tolerance)


def test_a_load_that_pauses_keeps_its_ratios_in_the_aggregates():
    i = wave(3.1, 10, phases=3) * [[1.3], [1], [1]] + wave(3.1, 0.5, 5, phases=3)
    i[:, FS : FS + 1920] = 0
    i += np.random.default_rng(0).normal(0, 0.005, i.shape)
    tables = meter(wave(3.1, 230, phases=3), i).tables
    (row,), first = tables["indices_3s"].itertuples(), tables["indices"].iloc[0]
    assert (row.thd_i_iec_b, row.thd_i_b) == pytest.approx((5, 5), abs=0.02)
    for name in ("i_neg", "k_factor_a", "crest_i_a", "thd_ei", "hp", "lu"):
        assert getattr(row, name) == pytest.approx(first[name], rel=5e-3), name


@pytest.mark.parametrize("kind", ["zero", "dc", "noise", "fifth", "tone"])
def test_without_a_fundamental_there_is_no_thd(kind):
    noise = np.random.default_rng(1).normal(size=(1, 4 * FS))
    signals = {"zero": 0 * noise, "dc": 0 * noise + 3, "noise": noise}
    i = (signals | {"fifth": wave(4, 1, 5), "tone": wave(4, 1, 4.937)})[kind]
    for tables in (meter(wave(4, 230, hz=50.2), i).tables, meter(i, i).tables):
        for name in ("indices", "indices_3s"):
            assert tables[name][["thd_i_iec", "thd_i", "k_factor"]].isna().all(axis=None)


def test_ten_minutes_are_flagged_by_a_window_that_ends_after_them():
    u = wave(606, 230, hz=50.002, fs=400)
    u[0, round(605.05 * 400) : round(605.3 * 400)] = 0
    quick = {"tables.groups": False, "windows.harmonics": 1}
    tables = meter(u, fs=400, start_time="2026-01-01T00:09:55", overrides=quick).tables
    assert list(tables["indices_10min"].flagged) == [True]
    assert list(tables["pst"].flagged) == [False]


@pytest.mark.parametrize("hz", [42.5, 57.5])
@pytest.mark.parametrize("order", [1.5, 2.3])
def test_the_first_and_last_windows_are_synchronised_far_off_nominal(hz, order):
    table = meter(wave(2, 230, hz=hz) + wave(2, 11.5, order, hz=hz)).indices
    assert table.f1.to_numpy() == pytest.approx(hz, rel=3e-4)


@pytest.mark.parametrize("sample", [6e3, 1e9, 1e30, 1e300])
@pytest.mark.parametrize("channel", [0, 1])
def test_a_wild_sample_stays_local(sample, channel):
    data = np.vstack([wave(20, 230, hz=50.1, fs=800), wave(20, 10, hz=50.1, fs=800)])
    data[channel, 803] = sample
    result = meter(*data, fs=800, u_nominal=None)
    later = result.indices[6:]
    assert later[["u_rms", "p", "f1"]].to_numpy() / [230, 2300, 50.1] == pytest.approx(1, rel=1e-4)
    assert not later.flagged.any()
    assert later.pinst_max.iloc[:-1].max() < 0.01
    assert later.energy_import.iloc[-1] == pytest.approx(2300 * 19.8 / 3600, rel=0.011)
    assert result.tables["frequency"].f1.iloc[1] == pytest.approx(50.1, abs=1e-3)


@pytest.mark.parametrize("lost", [0, 4])
def test_a_channel_that_turns_nan_leaves_the_others_going(lost):
    data = np.vstack([wave(11, 230, phases=3, fs=800), wave(11, 10, phases=3, fs=800)])
    data[lost, 800:] = np.nan
    tables = meter(data[:3], data[3:], fs=800).tables
    for row in (tables["indices"].iloc[-2], tables["indices_3s"].iloc[-1]):
        assert (row.u_rms_c, row.p_c, row.f1) == pytest.approx((230, 2300, 50), rel=1e-4)
        assert row.flagged
        assert row.energy_import == pytest.approx(2300 * (1 + 2 * row.end) / 3600, rel=1e-4)
    assert list(tables["frequency"].f1) == pytest.approx([50], abs=1e-3)
    assert tables["pinst"].pinst.iloc[-1] < 0.01


@pytest.mark.parametrize("phases", [1, 3])
def test_currents_alone(phases):
    i = wave(10.5, 10, hz=50.3, phases=phases) + wave(10.5, 2, 3, hz=50.3, phases=phases)
    tables = meter(i=i).tables
    for name in ("indices", "indices_3s"):
        assert tables[name].filter(like="thd_i").to_numpy() == pytest.approx(20, abs=0.01)
        assert not [column for column in tables[name] if column.startswith(("u", "p", "s_"))]
        assert not tables[name].flagged.any()
    assert list(tables["frequency"].f1) == pytest.approx([50.3], abs=1e-3)
    assert tables["half_cycle_currents"].rms.to_numpy() == pytest.approx(104**0.5, rel=1e-3)
    assert tables["events"].empty


def test_another_nominal_frequency_is_refused_with_a_way_out():
    with pytest.raises(pqiflow.PqiflowError, match=r"50 and 60 Hz only.*default graph"):
        meter(wave(2, 230, hz=16.7), f0=16.7)
