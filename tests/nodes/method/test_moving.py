"""Interharmonics that sweep, grow, crowd, or lie close to a harmonic."""

import numpy as np
import pytest

import pqiflow

P1 = 230 * 100 * np.cos(np.radians(30))


def feeder(b, waves, seed=0, **options):
    """Analyse 230 V and 100 A with a fifth harmonic, and `waves` in the current, at 60 dB."""
    u = b.sine(230, b.f0) + b.sine(8, 5 * b.f0) + 0.4 * waves + b.noise(0.23, seed)
    i = b.sine(100, b.f0, -30) + b.sine(20, 5 * b.f0, 40) + waves + b.noise(0.1, seed + 1)
    return b.analyze(u, i, **options)


def tone(rms, turns):
    return np.sqrt(2) * rms * np.sin(2 * np.pi * turns)


def tones_of(result):
    return result.components.query("kind == 'interharmonic' and channel == 'i'")


def p1_error(rows):
    return abs(rows.p1 - P1) / 23000


@pytest.mark.parametrize("rate_hz_s", [5, 20, 50, -50])
def test_a_sweep_through_the_harmonics_keeps_its_track(bench, changes, rate_hz_s):
    b, start_hz = bench(4), 33 if rate_hz_s > 0 else 280
    result = feeder(b, tone(8, start_hz * b.t + rate_hz_s * b.t**2 / 2))
    rows, found = result.indices, tones_of(result)
    assert p1_error(rows)[rows.quality == 0].max() < 0.015
    assert p1_error(rows)[abs(start_hz + rate_hz_s * rows.index - 50) > 7].max() < 0.002
    assert found.track.nunique() == 1 and len(found) == result.components.time.nunique()
    assert found.frequency.to_numpy() == pytest.approx(start_hz + rate_hz_s * found.time, abs=0.2)
    assert found.sweep.median() == pytest.approx(rate_hz_s, abs=0.1)
    assert changes(result).empty


@pytest.mark.parametrize("start_s", [0.9, 1.0, 1.1])
def test_a_sweep_that_starts_abruptly_keeps_its_track(bench, changes, start_s):
    b = bench(2.5)
    result = feeder(b, tone(8, 70 * b.t + 24 * (b.t - start_s).clip(0) ** 2))
    assert p1_error(result.indices).max() < 0.012
    assert tones_of(result).track.nunique() == 1 and changes(result).empty


def test_a_hunting_drive_is_followed(bench, changes):
    b = bench(3)
    beat = 25 * b.t + 5 / (2 * np.pi * 0.6) * np.sin(2 * np.pi * 0.6 * b.t)
    result = feeder(b, tone(5, 50 * b.t + beat) + tone(5, 50 * b.t - beat + 0.2))
    assert p1_error(result.indices.loc[0.2:2.8]).max() < 0.002
    upper = tones_of(result).query("frequency > 50 and time < 2.8")
    true_hz = 75 + 5 * np.cos(2 * np.pi * 0.6 * upper.time.to_numpy())
    assert upper.frequency.to_numpy() == pytest.approx(true_hz, abs=0.3)
    assert tones_of(result).track.nunique() == 2 and changes(result).empty


@pytest.mark.parametrize("swing_hz", [2, 4])
@pytest.mark.parametrize("seed", range(6))
def test_a_tone_that_swings_twice_a_second_is_not_lost(bench, changes, swing_hz, seed):
    b = bench(1.5)
    swing = swing_hz / (4 * np.pi) * np.sin(4 * np.pi * b.t + seed)
    result = feeder(b, tone(8, (70 + 2 * seed) * b.t + swing), seed)
    rows = result.indices
    assert p1_error(rows.loc[0.2:1.3]).max() < 0.02
    assert (p1_error(rows)[rows.quality == 0] < 0.02).all()
    assert changes(result).empty


@pytest.mark.parametrize("growth_per_s", [2.0, -0.8])
def test_an_oscillation_gives_its_damping(bench, changes, growth_per_s):
    b = bench(1.8, f0=60)
    level = 20 * np.exp(growth_per_s * (b.t - 1.8 * (growth_per_s > 0)))
    result = feeder(b, tone(level, 23 * b.t) + tone(0.4 * level, 97 * b.t))
    assert p1_error(result.indices).max() < 0.002
    clear = tones_of(result).query("rms > 2")
    assert clear.growth.to_numpy() == pytest.approx(growth_per_s, abs=0.05)
    assert result.components.query("kind == 'harmonic'").growth.isna().all()
    assert changes(result).empty


def test_forty_tones_at_a_time(bench, changes):
    b, rng = bench(1.2), np.random.default_rng(0)
    hz = np.array([50 * h + side for h in range(1, 11) for side in (-15, -7.5, 7.5, 15)])
    rms = rng.uniform(1, 8, len(hz))
    result = feeder(b, tone(rms[:, None], hz[:, None] * b.t + rng.uniform(size=(40, 1))).sum(0))
    assert p1_error(result.indices).max() < 0.002
    for _, one_set in tones_of(result).groupby("time"):
        assert one_set.frequency.to_numpy() == pytest.approx(hz, abs=0.05)
        assert one_set.rms.to_numpy() == pytest.approx(rms, abs=0.05)
    assert changes(result).empty


@pytest.mark.parametrize("seed", range(3))
def test_tones_that_a_short_window_merged_are_parted_again(bench, seed):
    # The first windows of `low-latency` are too short to tell these tones apart.
    b, rng = bench(1.2, fs=3200), np.random.default_rng(seed)
    hz = np.array([50 * h + side for h in (2, 3, 4) for side in (-15, -7.5, 7.5, 15)])
    waves = tone(3, hz[:, None] * b.t + rng.uniform(size=(len(hz), 1))).sum(0)
    found = tones_of(feeder(b, waves, graph="low-latency"))
    assert found.frequency[found.time == found.time.max()].to_numpy() == pytest.approx(hz, abs=0.05)


@pytest.mark.parametrize("hz", [51.1, 47.0])
def test_a_close_tone_is_flagged_until_it_is_resolved(bench, hz):
    b = bench(4.5, fs=3200)
    result = feeder(b, tone(5, hz * b.t))
    rows = result.indices
    assert set(rows.quality.loc[0.05:1]) == {4} and set(rows.quality.loc[3.5:]) == {0}
    assert p1_error(rows)[rows.quality == 0].max() < 0.005
    assert tones_of(result).frequency.to_numpy() == pytest.approx(hz, abs=0.03)


@pytest.mark.parametrize("modulation_hz", [0.5, 1.2, 3])
def test_a_pair_of_sidebands_stays_a_modulation(bench, modulation_hz):
    b = bench(4.5, fs=3200)

    def level(t):
        return 230 + 23 * np.sin(2 * np.pi * modulation_hz * t)

    result = b.analyze(b.sine(level(b.t), 50) + b.noise(0.23))
    rows = result.indices.loc[0.2:4.3]
    assert rows.u1.to_numpy() == pytest.approx(level(rows.index.to_numpy()), abs=0.3)
    assert set(rows.quality) == {0} and "interharmonic" not in set(result.components.kind)


def test_a_power_swing_stays_a_swing(bench):
    b = bench(5, fs=1600)
    rows = b.analyze(b.sine(230, 50), b.sine(100, 50) + b.sine(70, 51) + b.noise(0.1)).indices
    assert rows.i1.loc[3.5:4.8].agg(["min", "max"]).to_numpy() == pytest.approx([30, 170], abs=0.5)


@pytest.mark.parametrize("f0", [16.7, 400])
def test_a_tone_on_railway_and_aircraft_mains(bench, f0):
    b = bench(90 / f0, fs=64 * f0, f0=f0)
    result = feeder(b, tone(10, 1.37 * f0 * b.t))
    assert p1_error(result.indices).max() < 0.002
    assert tones_of(result).order.to_numpy() == pytest.approx(1.37, abs=0.001)


@pytest.mark.parametrize("scenario", ["drive", "oscillation"])
def test_trusted_rows_of_the_shipped_scenarios(scenario):
    recording = pqiflow.simulate(scenario)
    rows = pqiflow.analyze(recording).indices.query("quality == 0")
    truth = recording.truth(rows.index)
    power, apparent = ("p1_pos", "s1_pos") if "p1_pos" in rows else ("p1", "s1")
    assert len(rows) > 0.8 * recording.duration * 4 * recording.f0
    assert (abs(rows[power] - truth[power]) / truth[apparent]).max() < 0.01
