"""Steps, faults, outages and gaps, and the promises of a stream."""

import numpy as np
import pandas as pd
import pytest
from streamz import Stream

import pqiflow


@pytest.mark.parametrize("scenario", ["paper-single-phase", "paper-three-phase"])
def test_no_sparks_at_the_papers_steps(scenario, changes):
    recording = pqiflow.simulate(scenario, seed=3)
    result = pqiflow.analyze(recording, harmonics=9)
    single = scenario == "paper-single-phase"
    steps = [0.7, 1.3, 1.9, 2.09, 2.7, 3.1, 3.5, 4.1] if single else [1.5, 1.7, 2.7, 3.8]
    assert list(changes(result).start) == pytest.approx(steps, abs=0.01)
    assert list(changes(result).kind == "transient") == [at == 2.09 for at in steps]
    rows = result.indices
    rows = rows[abs(rows.index.to_numpy()[:, None] - steps).min(axis=1) > 0.005]
    truth = recording.truth(rows.index)
    level, apparent = ("u_rms", "s") if single else ("u_e", "s_e")
    assert abs(rows[level] / truth[level] - 1).max() < 0.006
    assert abs(rows.p - truth.p).max() < 0.01 * truth[apparent].max()


@pytest.mark.parametrize("seed", range(10))
def test_a_dip_anywhere(bench, changes, seed):
    rng, b = np.random.default_rng(seed), bench(1.6)
    start = rng.uniform(0.55, 0.95)
    end, residual = start + rng.uniform(0.05, 0.4), rng.uniform(0.1, 0.9)
    during = (b.t >= start) & (b.t < end)
    clean = b.sine(230, 50.1, np.where(during, 15, 0)) + b.sine(7, 72)
    result = b.analyze(clean * np.where(during, residual, 1) + b.noise(0.2, seed))
    assert list(changes(result).start) == pytest.approx([start, end], abs=0.003)
    t = result.indices.index.to_numpy()
    distance = abs(t[:, None] - [start, end]).min(axis=1)
    truth = np.hypot(230, 7) * np.where((t >= start) & (t < end), residual, 1)
    assert abs(result.indices.u_rms - truth)[distance > 0.005].max() < 0.5
    assert set(result.indices.quality[distance < 0.015]) == {1}
    assert set(result.indices.quality[distance > 0.025]) == {0}


@pytest.mark.parametrize("degrees", range(0, 360, 30))
def test_beating_subharmonics_are_no_step_in_the_first_window(bench, changes, degrees):
    b = bench(0.6, f0=60)
    i = b.sine(10, 60) + b.sine(1, 13, degrees) + b.sine(0.7, 21) + b.noise(0.01)
    assert changes(b.analyze(b.sine(120, 60), i)).empty


def test_a_step_says_where_and_how_much(bench, changes):
    b = bench(1)
    i = b.sine(np.where(b.t < 0.503, 10, 12), 50)
    (event,) = changes(b.analyze(b.sine(230, 50), i)).itertuples()
    assert (event.kind, event.channel, event.value) == ("step", "i", pytest.approx(2, abs=0.02))


@pytest.mark.parametrize("after", [False, True])
def test_an_interharmonic_that_starts_or_ends_is_a_step(bench, changes, after):
    b = bench()
    result = b.analyze(b.sine(230, 50) + b.sine(14, 172) * ((b.t > 1.03) == after) + b.noise(0.2))
    assert list(changes(result).start) == pytest.approx([1.03], abs=0.003)
    assert result.indices.thd_u[[0.98, 1.08]].to_numpy() == pytest.approx(
        100 * 14 / 230 * np.array([not after, after]), abs=0.15
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_short_fault_keeps_its_energy(bench, seed):
    rng, b = np.random.default_rng(seed), bench(1)
    age = b.t - rng.uniform(0.3, 0.5)
    fault = (age >= 0) & (age < rng.uniform(0.01, 0.09))
    wave = b.sine(4000, 50, -80)
    offset = wave[fault.argmax()] * np.exp(-age.clip(0) / 0.04)
    u, i = (
        b.sine(np.where(fault, 90, 230), 50),
        np.where(fault, wave - offset, b.sine(100, 50, -20)),
    )
    rows = b.analyze(u + b.noise(0.1), i + b.noise(0.1, 1)).indices
    assert np.sqrt((rows.i_rms**2).mean()) == pytest.approx(np.sqrt((i**2).mean()), rel=0.015)
    assert rows.i_rms.max() < 1.05 * np.sqrt(pd.Series(i**2).rolling(64).mean().max())


@pytest.mark.parametrize("noise_v", [0, 0.3])
def test_a_dead_line_has_no_frequency_and_its_current_goes_on(bench, noise_v):
    b = bench(3)
    u = b.sine(230, 50.2) * ((b.t < 0.8) | (b.t > 2.1)) + b.noise(noise_v)
    rows = b.analyze(u, b.sine(10, 50.2) + b.sine(1, 150.6)).indices
    dead, live = rows.loc[0.83:2.07], rows.drop(rows.loc[0.77:2.13].index)
    assert dead[["f1", "pf", "thd_u"]].isna().all(axis=None)
    assert dead.thd_i.to_numpy() == pytest.approx(10, abs=0.05)
    assert live.f1.to_numpy() == pytest.approx(50.2, abs=0.005)


def test_a_long_dead_voltage_does_not_disturb_the_current(bench):
    b = bench(6, fs=1600)
    u = b.sine(230, 50.1) * (b.t < 0.8) + b.noise(0.7)
    rows = b.analyze(u, b.sine(10, 50.1) + b.sine(0.4, 83) + b.noise(0.03, 1)).indices.loc[0.85:]
    assert rows.i1.to_numpy() == pytest.approx(10, abs=0.03)
    assert not rows.quality.isin([2, 4]).any()


@pytest.mark.parametrize("fs", [400, 6400])
@pytest.mark.parametrize("noise", [0, 0.01])
def test_no_signal_gives_no_ratios(bench, noise, fs):
    b = bench(1.5, fs)
    assert b.analyze(b.noise(noise), b.noise(noise, 1)).indices.f1.isna().all()
    no_load = b.analyze(b.sine(230, 50), b.noise(noise)).indices
    assert no_load[["pf", "pf1", "thd_i"]].isna().all(axis=None)
    assert no_load.u_rms.to_numpy() == pytest.approx(230, rel=1e-5)


def test_missing_samples_cost_only_their_own_rows(bench):
    b = bench()
    u = b.sine(230, 50) + b.sine(9, 83)
    u[5000:5400] = u[9000] = np.nan
    result = b.analyze(u)
    missing = result.indices.index[result.indices.u_rms.isna()]
    assert list(missing) == pytest.approx(np.arange(157, 169) / 200)
    assert set(result.indices.quality[missing]) == {3}
    assert result.indices.u_rms.dropna().to_numpy() == pytest.approx(np.hypot(230, 9), rel=1e-4)
    gaps = result.events.query("kind == 'gap'")
    assert list(zip(gaps.start * 6400, gaps.value, strict=True)) == [(5000, 400), (9000, 1)]


def test_block_size_changes_nothing():
    recording = pqiflow.simulate("paper-single-phase")
    recording.u[0, 20000:20100] = np.nan
    whole = pqiflow.analyze(recording)
    for block_s in (0.007, 1.3):
        in_blocks = pqiflow.analyze(recording, block=block_s)
        for name, table in whole.tables.items():
            pd.testing.assert_frame_equal(in_blocks.tables[name], table, rtol=1e-9)


def test_a_row_is_out_within_half_a_second():
    recording, source = pqiflow.simulate("paper-single-phase"), Stream()
    pipeline = pqiflow.Pipeline()
    source.connect(pipeline.input)
    tables = pipeline.output.filter(lambda table: table.name == "indices").sink_to_list()
    for block in recording.blocks(0.01):
        waiting_since_s = tables[-1]["time"][-1] + 0.005 if tables else 0
        assert block.stop / 6400 - waiting_since_s <= 0.5
        source.emit(block)


@pytest.mark.parametrize("seed", range(12))
def test_wild_signals_never_invent_energy(bench, seed):
    rng = np.random.default_rng(seed)
    b = bench(1.5, int(rng.choice([600, 1920, 6400])))
    u = b.noise(10 ** rng.uniform(-4, -1), seed)
    for _ in range(12):
        age = b.t - rng.uniform(-0.5, 1.5)
        shape = (
            (age > 0)
            * (age < 10 ** rng.uniform(-2, 0.3))
            * np.exp(-age.clip(0) / rng.uniform(0.02, 2))
        )
        u += shape * b.sine(
            rng.uniform(0, 1), rng.choice([50, 50.4, 150, rng.uniform(0, 250)]), rng.uniform(0, 360)
        )
    rows = b.analyze(u + b.sine(0.3, 50)).indices
    assert rows.u_rms.notna().all()
    assert np.sqrt((rows.u_rms**2).mean()) == pytest.approx(
        np.sqrt(((u + b.sine(0.3, 50)) ** 2).mean()), rel=0.03
    )
