"""The `components` table of some frames of phasors."""

from functools import lru_cache

import numpy as np

from pqiflow.dsp.unit_phasors import unit_phasors
from pqiflow.frames import COMPONENT_COLUMNS, Floats, Table
from pqiflow.nodes._frames.phasors import Phasors

_KINDS = np.array(["dc", "harmonic", "interharmonic"], dtype=object)
_PHASE_ROWS = 8  # about this many rows are averaged for a set's phases


def component_table(frames: list[Phasors], *, each_row: bool) -> Table | None:
    """Return one set of components for each row, or for each frame at the middle of its rows."""
    supply = frames[0].supply
    sets = [
        _sets(frame, each_row=each_row)
        for frame in frames
        if frame._window.data.size and (each_row or frame._listed != range(0))
    ]
    if not sets:
        return None
    time, channel, order, frequency, rms, phase, track, sweep, growth = np.concatenate(sets, axis=1)
    kind = _KINDS[np.where(track > 0, 2, order > 0)]
    names = _names(supply.channels)[channel.astype(np.intp)]
    columns = dict(
        zip(COMPONENT_COLUMNS, (time, names, kind, order, frequency, rms, phase), strict=True)
    )
    columns |= {"track": track.astype(np.int64), "sweep": sweep, "growth": growth}
    return Table(supply, "components", columns)


def _sets(frame: Phasors, *, each_row: bool) -> Floats:
    """Return the table's columns as numbers, shaped (columns, rows)."""
    time, f1, values, parts = frame.time, frame.f1, frame.values, frame._components
    if frame._listed and not each_row:
        time, f1, values = time[frame._listed], f1[frame._listed], values[frame._listed]
    others = parts.tracks > 0
    if each_row:
        rms, at_s = abs(values), time
    else:
        halves = np.ascontiguousarray(values, dtype=np.complex64).view(np.float32)
        squares = np.einsum("nck,nck->ck", halves, halves) / len(time)
        rms, at_s = np.sqrt(squares[:, ::2] + squares[:, 1::2])[None], (time[:1] + time[-1:]) / 2
        f1, stride = f1.sum(keepdims=True) / len(f1), max(1, len(time) // _PHASE_ROWS)
        time, values = time[stride // 2 :: stride], values[stride // 2 :: stride]
    tones_hz = parts.hz + parts.sweep_hz_s * (at_s - parts.time_s)[:, None]

    # Phases are those of sines, which are a quarter turn ahead of the cosines of the same waves.
    reference = np.angle(values[:, 0, parts.orders == 1].sum(axis=1)) / (2 * np.pi) + 0.25
    since_s = (time - at_s)[:, None]
    turns = np.where(
        others,
        (tones_hz + parts.sweep_hz_s / 2 * since_s) * since_s,
        parts.orders * reference[:, None],
    )
    still = values * unit_phasors(0.25 * (parts.orders > 0) - turns)[:, None]
    still = still if each_row else still.sum(axis=0, keepdims=True)

    columns = np.empty((9, *rms.shape))
    instant, channel, order, frequency, _, phase, track, sweep, growth = columns
    instant[:], channel[:] = at_s[:, None, None], np.arange(rms.shape[1])[:, None]
    order[:] = np.where(others, tones_hz / f1[:, None], parts.orders)[:, None]
    frequency[:] = np.where(others, tones_hz, parts.orders * f1[:, None])[:, None]
    columns[4], track[:] = rms, parts.tracks
    phase[:] = np.degrees(np.arctan2(still.imag + 0.0, still.real))
    sweep[:], growth[:] = np.where(others, [parts.sweep_hz_s, parts.growth_per_s], np.nan)
    columns[4:6, :, frame._window._missing] = np.nan
    return columns.reshape(len(columns), -1)


@lru_cache(maxsize=8)
def _names(channels: tuple[str, ...]) -> np.ndarray:
    return np.array(channels, dtype=object)
