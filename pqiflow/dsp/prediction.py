"""Continue a waveform beyond its ends, so that a filter does not meet a jump there."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import hankel
from scipy.signal import lfilter

_MOST_POLES = 512
_FITTED_SAMPLES = 4096  # nearest to the end
_PREDICTED_SAMPLES = 4096
_SAMPLES_A_CYCLE = 128  # a wave with many more is predicted as interleaved waves with this many


def continued(data: NDArray[np.inexact]) -> NDArray[np.inexact]:
    """Return real or complex waves with predicted samples at both ends, which fade to zero.

    Samples are on the last axis, and each end gains equally many.
    """
    length = data.shape[-1]
    lines = abs(np.fft.rfft(np.atleast_2d(data.real))).sum(axis=0)[1:]
    period = length / (1 + lines.argmax()) if len(lines) else 1
    stride = max(1, int(min(period / _SAMPLES_A_CYCLE, 2 * length / _FITTED_SAMPLES)))
    fade = np.cos(np.linspace(0, np.pi / 2, _PREDICTED_SAMPLES * stride)) ** 2
    before, after = (
        np.apply_along_axis(_predicted, -1, past, stride) * fade for past in (data[..., ::-1], data)
    )
    return np.concatenate([before[..., ::-1], data, after], axis=-1)


def _predicted(past: NDArray[np.inexact], stride: int) -> NDArray[np.inexact]:
    count = min(len(past) // stride, _FITTED_SAMPLES)
    waves = past[-count * stride :].reshape(count, stride)
    poles = _burg(waves[:, 0], min(_MOST_POLES, count // 3))
    future = np.zeros((_PREDICTED_SAMPLES, stride), past.dtype)
    if len(poles) > 1:
        # The state that the all-pole filter has after it has given these waves.
        state = -hankel(poles[1:]) @ waves[: -len(poles) : -1]
        future = lfilter([1.0], poles, future, axis=0, zi=state)[0]
    return future.ravel()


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
