from dataclasses import replace

import numpy as np
import pytest

from pqiflow import Supply, Table
from pqiflow.frames import COMPONENT_COLUMNS
from pqiflow.screens.harmonic_levels import HarmonicLevels
from pqiflow.screens.spectra import Spectra

SUPPLY = Supply(fs=6400, f0=50, wiring="1p2w")


def components(times, rows):
    """Return a table with these (channel, kind, frequency, rms) at each instant."""
    cells = [(t, name, kind, hz / 50, hz, rms, 0.0) for t in times for name, kind, hz, rms in rows]
    columns = map(np.array, zip(*cells, strict=True))
    return Table(SUPPLY, "components", dict(zip(COMPONENT_COLUMNS, columns, strict=True)))


def test_harmonic_levels_are_the_rms_and_the_largest_of_all_sets():
    spectra = HarmonicLevels(SUPPLY.channels)
    for time_s, fifth in enumerate([3.0, 4.0]):
        spectra.add(
            components([time_s], [("u", "harmonic", 50, 230), ("u", "harmonic", 250, fifth)])
        )
    typical, largest = spectra.levels()
    assert (typical[0, 5], largest[0, 5]) == pytest.approx((np.sqrt(12.5), 4))
    assert not typical[1].any()


def test_the_meters_levels_leave_out_flagged_intervals():
    levels = HarmonicLevels(SUPPLY.channels)
    for time_s, fifth in [(3.0, 4.0), (6.0, 90.0)]:
        rows = components([time_s], [("u", "subgroup", 50, 230), ("u", "subgroup", 250, fifth)])
        levels.add(rows)
        levels.add(replace(rows, name="components_3s"))
    flags = {"time": np.array([3.0, 6.0]), "flagged": np.array([False, True])}
    levels.add(Table(SUPPLY, "indices_3s", flags))
    assert [level[0, 5] for level in levels.levels()] == [4, 4]


def test_thinning_keeps_every_one_of_many_tones():
    spectra, tones_hz = Spectra(SUPPLY.channels), 61 + 8 * np.arange(48)
    tones = [("u", "interharmonic", hz, 1 + hz % 3) for hz in tones_hz]
    spectra.add(components(np.arange(600) / 3, [("u", "harmonic", 50, 100), *tones]))
    points = spectra.track_points(0, 200, limit=2600)
    frequencies, counts = np.unique(points["frequency"], return_counts=True)
    assert list(frequencies) == list(tones_hz) and counts.min() >= 24


def test_tracks_stay_bounded_and_keep_a_brief_faint_tone_and_a_peak():
    spectra = Spectra(SUPPLY.channels)
    steady = [("u", "harmonic", 50, 100), ("i", "harmonic", 50, 10)]
    steady += [("u", "interharmonic", 68, 1), ("i", "interharmonic", 68, 0.5)]
    spectra.add(components([0.0], [*steady, ("u", "interharmonic", 777, 0.2)]))
    spectra.add(components([0.2], [*steady[:3], ("i", "interharmonic", 68, 3)]))
    for minute in range(130):
        spectra.add(components(1 + 60 * minute + np.arange(300) / 5, steady))

    assert len(spectra.track_points(0, 8000, limit=10**6)) <= 36_000
    points = spectra.track_points(0, 8000, limit=500)
    assert 100 < len(points) <= 500
    assert set(points["frequency"]) == {68, 777}
    assert np.unique(points["percent"]) == pytest.approx([0.2, 5, 30])
    assert spectra.set_at(7790.05).time_s == pytest.approx(7790)
    assert spectra.set_at(100) is None
