"""Continue a waveform beyond its ends, so that a filter does not meet a jump there."""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

_MOST_POLES = 512
_FITTED_SAMPLES = 4096  # nearest to the end


def continued(wave: NDArray[np.inexact], count: int) -> NDArray[np.inexact]:
    """Return a real or complex 1-D wave with `count` predicted samples at each end, which fade."""
    fade = np.cos(np.pi / 2 * np.arange(count) / count) ** 2
    before, after = (_predicted(past, count) * fade for past in (wave[::-1], wave))
    return np.concatenate([before[::-1], wave, after])


def _predicted(past: NDArray[np.inexact], count: int) -> NDArray[np.inexact]:
    past = past[-_FITTED_SAMPLES:]
    poles = _burg(past, min(_MOST_POLES, len(past) // 3))
    if len(poles) == 1:
        return np.zeros(count)
    # The state that the all-pole filter has after it has given `past`.
    state = -np.correlate(poles[1:], past[: -len(poles) : -1].conj(), "full")[len(poles) - 2 :]
    return np.asarray(lfilter([1.0], poles, np.zeros(count, past.dtype), zi=state)[0])


def _burg(wave: NDArray[np.inexact], order: int) -> NDArray[np.inexact]:
    """Return the prediction-error filter by Burg's method, which is always stable."""
    poles, forward, backward = np.ones(1, wave.dtype), wave[1:], wave[:-1]
    # Below this error, further poles would only model rounding.
    floor = 1e-12 * np.vdot(wave, wave).real
    for _ in range(order):
        power = np.vdot(forward, forward).real + np.vdot(backward, backward).real
        if power <= floor:
            break
        reflection = -2 * np.vdot(backward, forward) / power
        poles = np.append(poles, 0)
        poles = poles + reflection * poles[::-1].conj()
        forward, backward = (
            (forward + reflection * backward)[1:],
            (backward + np.conj(reflection) * forward)[:-1],
        )
    return poles
