"""Faults with a decaying offset, dead lines, sharp-edged loads and damaged samples."""

import warnings

import numpy as np
import pytest

import pqiflow


def faulted(b, on_s, off_s, decay_s):
    """Return a current that is continuous as it rises tenfold, and when the fault is on."""
    during = (b.t >= on_s) & (b.t < off_s)
    load, fault = b.sine(100, b.f0, -20), b.sine(1000, b.f0, -75)
    offset = (load - fault)[during.argmax()] * np.exp(-(b.t - on_s).clip(0) / decay_s)
    return np.where(during, fault + offset, load), during


@pytest.mark.parametrize("seed", range(6))
def test_a_decaying_offset_is_dc_and_a_tone_outlives_it(bench, changes, seed):
    rng, b = np.random.default_rng(seed), bench(1.6)
    on_s = rng.uniform(0.7, 0.9)
    off_s = on_s + rng.uniform(0.08, 0.2)
    i, during = faulted(b, on_s, off_s, rng.uniform(0.02, 0.08))
    u = b.sine(np.where(during, 120, 230), 50) + b.noise(0.2, seed)
    result = b.analyze(u, i + b.sine(5, 71) + b.noise(0.2, 9))
    assert list(changes(result).start) == pytest.approx([on_s, off_s], abs=0.001)
    t, i1 = result.indices.index.to_numpy(), result.indices.i1.to_numpy()
    clear = abs(t[:, None] - [on_s, off_s]).min(axis=1) > 0.005
    truth = np.where((t >= on_s) & (t < off_s), 1000, 100)
    assert i1[clear] == pytest.approx(truth[clear], rel=0.005)
    assert i1.max() < 1005
    assert result.components.query("kind == 'interharmonic'").track.nunique() == 1


@pytest.mark.parametrize("degrees", range(0, 180, 30))
def test_energy_balances_in_a_record_of_six_cycles(bench, degrees):
    b = bench(0.12)
    i, during = faulted(b, 0.04 + degrees / 360 / 50, np.inf, 0.04)
    u = b.sine(np.where(during, 120, 230), 50)
    rows = b.analyze(u + b.noise(0.2), i + b.noise(0.2, 1)).indices

    def mean(values, t):  # ramps of one cycle cancel the ripple at the record's ends
        return np.average(values, weights=(np.minimum(t, 0.12 - t) * 50).clip(0, 1))

    t, apparent = rows.index.to_numpy(), np.sqrt(mean(u**2, b.t) * mean(i**2, b.t))
    assert mean(rows.i_rms**2, t) ** 0.5 == pytest.approx(mean(i**2, b.t) ** 0.5, rel=0.01)
    assert mean(rows.p, t) == pytest.approx(mean(u * i, b.t), abs=0.01 * apparent)


def test_the_rows_at_a_dip_gain_no_distortion(bench):
    b = bench(1)
    u = (b.sine(230, 50) + b.sine(11.5, 250)) * np.where(b.t < 0.5012, 1, 0.4)
    assert b.analyze(u + b.noise(0.1)).indices.thd_u.to_numpy() == pytest.approx(5, abs=0.3)


def test_a_tone_outlives_a_motors_run_down(bench, changes):
    b = bench(2)

    def level(t):
        return 100 + 500 / (1 + np.exp((t - 1.1) / 0.035))

    result = b.analyze(b.sine(230, 50), b.sine(level(b.t), 50) + b.sine(5, 63) + b.noise(0.3))
    rows = result.indices
    assert rows.i1.to_numpy() == pytest.approx(level(rows.index.to_numpy()), rel=0.006)
    assert result.components.query("kind == 'interharmonic'").track.nunique() == 1
    assert changes(result).empty


@pytest.mark.parametrize("f1", [49.93, 50.002, 50.08])
def test_an_aliased_dimmer_is_no_event(bench, changes, f1):
    b = bench(2.5)
    u = b.sine(230, f1)
    i = u / 23 * (2 * f1 * b.t % 1 > 0.45)
    assert changes(b.analyze(u + b.noise(0.2), i + b.noise(0.01, 1))).empty


@pytest.mark.parametrize("ring_hz", [18, 43])
def test_the_ring_down_of_an_opened_line_is_one_event(bench, changes, ring_hz):
    b = bench(2.5)
    age_s = (b.t - 0.905).clip(0)
    modes = np.cos(2 * np.pi * ring_hz * age_s) + 0.3 * np.cos(2 * np.pi * 0.86 * ring_hz * age_s)
    u = np.where(age_s > 0, 250 * modes * np.exp(-age_s / 0.3), b.sine(230, 50))
    result = b.analyze(u + b.noise(0.2), b.sine(100, 50) * (age_s == 0) + b.noise(0.1, 1))
    assert list(changes(result).start) == pytest.approx([0.905], abs=0.003)
    dead = result.indices.loc[0.95:]
    assert dead.thd_i.isna().all()
    assert not (dead.f1 < 30).any()


@pytest.mark.parametrize("graph", ["step-aware", "two-stage", "low-latency"])
@pytest.mark.parametrize("sample", [6e3, 1e9, 1e30])
def test_one_wild_sample_stays_local(bench, graph, sample):
    b = bench(2.5, fs=3200)
    u = b.sine(230, 50) + b.sine(9, 83) + b.noise(0.2)
    u[3207] = sample
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        rows = b.analyze(u, b.sine(10, 50, -60), graph=graph).indices.loc[1.9:]
    assert rows.f1.to_numpy() == pytest.approx(50, abs=0.02)
    assert rows.pf1.to_numpy() == pytest.approx(0.5, abs=0.002)
    assert rows.thd_u.to_numpy() == pytest.approx(100 * 9 / 230, abs=0.1)


@pytest.mark.parametrize("graph", ["step-aware", "two-stage", "low-latency"])
def test_the_other_channels_go_on_when_one_is_lost(bench, graph):
    b = bench(2, fs=3200)
    u, i = (np.array([b.sine(rms, 50, -120 * k) for k in range(3)]) for rms in (230, 10))
    i[1, 2500:5000] = np.nan
    rows = b.analyze(u, i, graph=graph).indices
    assert rows.u_e.to_numpy() == pytest.approx(230, rel=1e-3)
    assert rows.p_a.to_numpy() == pytest.approx(2300, rel=1e-3)
    assert rows.loc[0.79:1.55, ["i_rms_b", "p_b", "p", "i_e"]].isna().all(axis=None)
    assert rows.p.dropna().to_numpy() == pytest.approx(6900, rel=1e-3)
    assert rows.p.loc[1.6:].notna().all()


def test_currents_alone_keep_their_columns(bench):
    b = bench(0.6)
    i = np.array([b.sine(10, 50.2, -120 * k) + b.sine(2, 150.6) for k in range(3)])
    rows = pqiflow.analyze(pqiflow.Recording(i=i, fs=b.fs)).indices
    assert not [name for name in rows if name.startswith(("u", "p", "s"))]
    assert rows.thd_i_b.to_numpy() == pytest.approx(20, abs=0.01)
    assert rows.i_e.to_numpy() == pytest.approx(np.sqrt(104 + 36 / 3), rel=1e-4)
    assert rows.f1.to_numpy() == pytest.approx(50.2, abs=1e-3)


def test_much_content_above_the_highest_order_is_told_once(bench):
    b = bench(1)
    with pytest.warns(pqiflow.PqiflowWarning, match="above the highest harmonic order.*29% low"):
        assert len(b.analyze(b.sine(230, 50) + b.sine(230, 2950)).warnings) == 1
