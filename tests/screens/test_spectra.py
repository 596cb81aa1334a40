import numpy as np
import pytest

from pqiflow import Supply, Table
from pqiflow.frames import COMPONENT_COLUMNS
from pqiflow.screens.spectra import Spectra

SUPPLY = Supply(fs=6400, f0=50, wiring="1p2w")


def components(times, rows):
    """Return a table with these (channel, kind, frequency, rms) at each instant."""
    cells = [(t, name, kind, hz / 50, hz, rms, 0.0) for t in times for name, kind, hz, rms in rows]
    columns = map(np.array, zip(*cells, strict=True))
    return Table(SUPPLY, "components", dict(zip(COMPONENT_COLUMNS, columns, strict=True)))


def test_harmonic_levels_are_the_rms_and_the_largest_of_all_sets():
    spectra = Spectra(SUPPLY.channels)
    for time_s, fifth in enumerate([3.0, 4.0]):
        spectra.add(
            components([time_s], [("u", "harmonic", 50, 230), ("u", "harmonic", 250, fifth)])
        )
    typical, largest = spectra.harmonic_levels()
    assert (typical[0, 5], largest[0, 5]) == pytest.approx((np.sqrt(12.5), 4))
    assert not typical[1].any()


def test_tracks_stay_bounded_and_keep_a_brief_faint_tone_and_a_peak():
    spectra = Spectra(SUPPLY.channels)
    steady = [("u", "harmonic", 50, 100), ("i", "harmonic", 50, 10)]
    steady += [("u", "interharmonic", 68, 1), ("i", "interharmonic", 68, 0.5)]
    spectra.add(components([0.0], [*steady, ("u", "interharmonic", 777, 0.2)]))
    spectra.add(components([0.2], [*steady[:3], ("i", "interharmonic", 68, 3)]))
    for minute in range(60):
        spectra.add(components(1 + 60 * minute + np.arange(300) / 5, steady))

    assert len(spectra.track_points(0, 4000, limit=10**6)) <= 12_000
    points = spectra.track_points(0, 4000, limit=500)
    assert 100 < len(points) <= 500
    assert set(points["frequency"]) == {68, 777}
    assert sorted(set(points["percent"].round(6))) == [0.2, 5, 30]
    assert spectra.set_at(3590.05).time_s == pytest.approx(3590)
    assert spectra.set_at(100) is None
