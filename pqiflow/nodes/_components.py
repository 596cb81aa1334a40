"""The `components` table of a frame of phasors."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqiflow.dsp.wavelets.bands import harmonic_orders
from pqiflow.frames import COMPONENT_COLUMNS, Complexes, Floats, Supply, Table
from pqiflow.nodes._frames import Phasors


class ComponentSets(NamedTuple):
    """Sets of components, one along each first axis, ordered as in `Phasors`."""

    time: Floats
    since_middle_s: Floats
    f1: Floats
    carriers_hz: Floats
    interharmonics_hz: Floats
    values: Complexes
    squares: Floats  # of the real and the imaginary parts, in turn
    tracks: tuple[int, ...]


def component_sets(frame: Phasors, *, each_row: bool) -> ComponentSets:
    """Return one set for each row, or one for all rows at their middle."""
    time, f1, values = frame.time, frame.f1, frame.values
    parts = values.view(values.real.dtype)
    squares = parts * parts
    if not each_row:
        weights = _mean_weights(len(time), parts.dtype)
        squares, mean = (
            (weights @ x.reshape(len(time), -1)).reshape(1, len(parts[0]), -1)
            for x in (squares, parts)
        )
        values = mean.view(values.dtype)
        time, f1 = (time[:1] + time[-1:]) / 2, np.add.reduce(f1, keepdims=True) / len(f1)
    numbers, measured_hz = zip(*frame.tracks, strict=True) if frame.tracks else ((), ())
    frequencies = (
        np.array([hz]).repeat(len(time), axis=0) for hz in (frame.frequencies, measured_hz)
    )
    carriers_hz, interharmonics_hz = frequencies
    return ComponentSets(
        time,
        time - frame.window.middle_s,
        f1,
        carriers_hz,
        interharmonics_hz,
        values,
        squares,
        numbers,
    )


def component_table(supply: Supply, alike: list[ComponentSets]) -> Table:
    """Return the table of sets that all hold the same components."""
    tracks = alike[0].tracks
    arrays = zip(*(some[:-1] for some in alike), strict=True)
    joined = (parts[0] if len(alike) == 1 else np.concatenate(parts) for parts in arrays)
    time, since_middle_s, f1, carriers_hz, interharmonics_hz, values, squares = joined
    sets, channels, count = values.shape
    harmonics = count - len(tracks)
    swap, labels = _layout(supply.channels, harmonics, tracks)

    numbers = np.empty((5, sets, channels, count))
    instant, order, frequency, rms, phase = numbers
    instant[:] = time[:, None, None]
    order[:, :, :harmonics] = np.arange(harmonics)
    order[:, :, harmonics:] = (interharmonics_hz / f1[:, None])[:, None]
    np.multiply(order, f1[:, None, None], out=frequency)
    rms[:] = np.sqrt(squares[:, :, ::2] + squares[:, :, 1::2]).take(swap, axis=2)
    # A sine's phase is a quarter turn ahead of the cosine's that describes the same wave.
    turns = (
        np.arctan2(values.imag, values.real).take(swap, axis=2).astype(float) / (2 * np.pi) + 0.25
    )
    turns[:, :, :harmonics] -= order[:, :, :harmonics] * turns[:, :1, 1:2]
    turns[:, :, harmonics:] += (carriers_hz[:, harmonics:] * since_middle_s[:, None])[:, None]
    turns[:, :, 0] = (values[:, :, 1].real < 0) / 2
    np.multiply(turns - np.ceil(turns - 0.5), 360, out=phase)

    channel, kind, track = labels if sets == 1 else (np.tile(label, sets) for label in labels)
    columns = instant.ravel(), channel, kind, *numbers[1:].reshape(4, -1), track
    return Table(
        supply, "components", dict(zip((*COMPONENT_COLUMNS, "track"), columns, strict=True))
    )


@lru_cache(maxsize=8)
def _mean_weights(rows: int, dtype: np.dtype[Any]) -> Floats:
    return np.full(rows, 1 / rows, dtype=dtype)


@lru_cache(maxsize=64)
def _layout(
    channels: tuple[str, ...], harmonics: int, tracks: tuple[int, ...]
) -> tuple[NDArray[np.intp], tuple[NDArray[Any], ...]]:
    """Return the order that puts DC first, and one set's `channel`, `kind` and `track` columns."""
    kinds = ["dc"] + ["harmonic"] * (harmonics - 1) + ["interharmonic"] * len(tracks)
    return np.array(harmonic_orders(len(kinds) - 1)), (
        np.array(channels, dtype=object).repeat(len(kinds)),
        np.array(kinds * len(channels), dtype=object),
        np.array(((0,) * harmonics + tracks) * len(channels), dtype=np.int64),
    )
