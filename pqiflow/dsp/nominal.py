"""Find the mains in raw samples, before anything else is known about them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pqiflow.frames import HIGHEST_F0_HZ, LOWEST_F0_HZ, Complexes, Floats

PROBE_S = 0.2

_PROBES = 12
_PROBES_OF_A_DEAD_LINE = 300
_SEARCH_HZ = np.arange(38.0, 72.01, 0.25)
_FIT_RATE_HZ = 1000
_SHORTEST_S = 0.015
_LEAST_SHARE = 0.15  # of the AC power: a rectifier's current holds little more
_DOMINANT_SHARE = 0.6


@dataclass(frozen=True)
class MainsFit:
    """The sine near the nominal frequency that best fits all the channels of a short piece."""

    frequency_hz: float
    phasors: Complexes  # RMS, one a channel
    shares: Floats  # the part of each channel's AC power that the sine explains


def speed_of(f0: float | None) -> float:
    """Return how many times faster than public mains a supply is. Every search scales with it."""
    return 1.0 if f0 is None or 50 <= f0 <= 60 else f0 / 50


def probe_spans(
    length: int, fs: float, f0: float | None = None, *, most: int = _PROBES
) -> list[tuple[int, int]]:
    """Return the (start, stop) of a few pieces of about ten cycles, spread evenly over a record."""
    size = min(length, round(PROBE_S * fs / speed_of(f0)))
    count = min(most, -(-length // max(size, 1)))
    return [(at, at + size) for at in np.linspace(0, length - size, count).astype(int).tolist()]


def without_wild_samples(rows: Floats) -> Floats:
    """Return `rows` with NaN for the odd sample that lies far outside the range of all others."""
    ordered = np.sort(rows, axis=1)  # NaN comes last
    known = np.count_nonzero(~np.isnan(rows), axis=1)
    spared = np.minimum(1 + known // 200, known // 4)
    low, high = (ordered[np.arange(len(rows)), at, None] for at in (spared, known - 1 - spared))
    with np.errstate(invalid="ignore", over="ignore"):
        margin = (high - low) / 2
        return np.where((rows >= low - margin) & (rows <= high + margin), rows, np.nan)


def fit_mains(piece: Floats, fs: float, f0: float | None = None) -> MainsFit | None:
    """Fit a piece shaped (channels, samples), or return None if no channel holds mains.

    The search covers 50 and 60 Hz or, if `f0` is another frequency, the band around that.
    """
    speed = speed_of(f0)
    fs /= speed
    # Averaging down first makes the search cost the same at any sample rate.
    factor = max(1, int(fs // _FIT_RATE_HZ))
    count = piece.shape[1] // factor
    if count * factor < max(_SHORTEST_S * fs, 6):
        return None
    with np.errstate(invalid="ignore", over="ignore"):
        slow = piece[:, : count * factor].reshape(len(piece), count, factor).mean(axis=2)
    slow = without_wild_samples(slow)
    slow[~np.isfinite(slow).any(axis=1)] = 0
    known = np.isfinite(slow).all(axis=0)
    if known.sum() * factor < max(_SHORTEST_S * fs, 6):
        return None

    weights, weighted_basis, inverse_gram = _basis(known.tobytes(), factor / fs)
    peaks = np.abs(slow[:, known]).max(axis=1, keepdims=True).clip(1e-300)
    signals = slow[:, known] / peaks
    signals -= (signals @ weights)[:, None]
    projections = weighted_basis @ signals.T
    amplitudes = inverse_gram @ projections
    shares = (amplitudes * projections).sum(axis=1) / (signals**2 @ weights).clip(1e-24)

    best = int((shares**2).sum(axis=1).argmax())
    # Noise alone explains a share that grows as the piece gets shorter.
    least_share = min(0.7, _LEAST_SHARE + 12 / known.sum())
    if best in (0, len(_SEARCH_HZ) - 1) or shares[best].max() < least_share:
        return None
    phasors = (amplitudes[best, 0] + 1j * amplitudes[best, 1]) * peaks[:, 0] / np.sqrt(2)
    return MainsFit(speed * float(_SEARCH_HZ[best]), phasors, shares[best])


@lru_cache(maxsize=4)
def _basis(known_mask: bytes, step_s: float) -> tuple[Floats, Floats, Floats]:
    """Return the taper, each frequency's tapered cosine and sine, and their inverse Gram matrix."""
    known = np.frombuffer(known_mask, dtype=bool)
    # A taper keeps harmonics from pulling the frequency of a piece only two cycles long.
    weights = np.sin(np.pi * (np.arange(len(known)) + 0.5) / len(known))[known]
    weights /= weights.sum()
    tones = np.exp(2j * np.pi * np.outer(_SEARCH_HZ, np.flatnonzero(known) * step_s))
    tones -= (tones @ weights)[:, None]
    basis = np.stack([tones.real, -tones.imag], axis=1)
    gram = (basis * weights) @ basis.transpose(0, 2, 1) + 1e-12 * np.eye(2)
    return weights, basis * weights, np.linalg.inv(gram)


def search_nominal_frequency(
    read: Callable[[int, int], Floats], length: int, fs: float, voltages: int = 0
) -> float | None:
    """Do as `find_nominal_frequency` does, for samples that `read(start, stop)` gives."""
    # A line may be live for only a moment, so a second search looks closer.
    for most in (_PROBES, _PROBES_OF_A_DEAD_LINE):
        spans = probe_spans(length, fs, most=most)
        pieces = (read(*span) for span in spans)
        fits, only_stray = [], True
        for piece in pieces:
            if fit := fit_mains(piece, fs):
                fits.append(fit)
                only_stray = only_stray and _is_stray(fit, piece, fs, voltages)
        if fits and only_stray:
            return None
        if fits:
            votes = [np.sign(fit.frequency_hz - 55) * fit.shares.max() for fit in fits]
            return 60.0 if sum(votes) > 0 else 50.0
        if len(spans) < most:
            break
    return None


def _is_stray(fit: MainsFit, piece: Floats, fs: float, voltages: int) -> bool:
    """Tell whether the fit is only hum, or a harmonic, on a supply of another frequency.

    The third harmonic of a railway's 16.7 Hz lies at 50 Hz.
    """
    leading = slice(voltages or None)
    if fit.shares[leading].max() > 1 - _DOMINANT_SHARE:
        return False
    peak_hz, share = strongest_tone([piece[leading]], fs)
    # A current may well be mostly harmonics, but a voltage is not.
    is_other = peak_hz < _SEARCH_HZ[0] or (voltages > 0 and peak_hz > _SEARCH_HZ[-1])
    return is_other and LOWEST_F0_HZ <= peak_hz <= HIGHEST_F0_HZ and share > _DOMINANT_SHARE


def strongest_tone(pieces: Iterable[Floats], fs: float) -> tuple[float, float]:
    """Return the frequency of the largest peak in any piece, and its share of that AC power."""
    peaks = [(0.0, 0.0, 0.0)]
    for piece in pieces:
        for row in without_wild_samples(piece):
            known = np.isfinite(row)
            if known.sum() < 4 or not 0 < np.ptp(row[known]) < 1e100:
                continue
            values = np.where(known, row - row[known].mean(), 0) * np.hanning(len(row) + 2)[1:-1]
            power = abs(np.fft.rfft(values, 4 * len(row))) ** 2
            at = 1 + int(power[1:-1].argmax())
            before, top, after = np.log(power[at - 1 : at + 2].clip(1e-300))
            offset = np.clip((before - after) / min(2 * (before - 2 * top + after), -1e-9), -1, 1)
            lobe = power[max(at - 8, 0) : at + 9].sum()
            peaks.append(
                (lobe, (at + offset) * fs / (4 * len(row)), lobe / max(power.sum(), 1e-300))
            )
    _, frequency_hz, share = max(peaks)
    return float(frequency_hz), float(share)


def holds_mains(pieces: Sequence[Floats], fs: float, f0: float) -> bool:
    """Return whether any of the pieces has a signal within a tenth of `f0`."""
    fits = (fit_mains(piece, fs, f0) for piece in pieces)
    return any(fit and abs(fit.frequency_hz / f0 - 1) < 0.1 for fit in fits)


def find_nominal_frequency(data: Floats, fs: float, voltages: int = 0) -> float | None:
    """Return 50.0 or 60.0 for samples shaped (channels, samples), or None if they hold no mains.

    One cycle is enough, and NaN samples are passed over. `voltages` counts the leading rows that
    are voltages: if they are clearly at another frequency, hum in a current does not count.
    """
    rows = np.atleast_2d(data)
    return search_nominal_frequency(lambda a, b: rows[:, a:b], rows.shape[1], fs, voltages)
