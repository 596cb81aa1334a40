"""What the values in a Sampled Values data set are. The packets themselves do not say."""

import re

import numpy as np

from pqiflow.channels import Channel
from pqiflow.errors import PqiflowError
from pqiflow.frames import Floats

USUAL_LAYOUT = "I4U4"  # the only one in IEC 61850-9-2LE
VALUE_BYTES = 8  # a value and its quality word

_STEPS = {"A": 0.001, "V": 0.01}
_VALIDITY_BITS, _INVALID = 0b11, (0b01, 0b10)  # the two editions disagree on which is "invalid"
_TEST_BIT = 1 << 11
_LE_SAMPLES_PER_FRAME = {4000: 1, 4800: 1, 12800: 8, 15360: 8}
_VARIANT_CODE = re.compile(r"(?:F\d+S\d+)?I(\d\d?)[UV](\d\d?)", re.IGNORECASE | re.ASCII)
_ADVICE = (
    "Say how many currents and voltages it holds with layout (--layout), as in I4U4 or I6U2. "
    "Or name each value, as in Ua,Ub,Uc,Ia,Ib,Ic."
)


def parse_layout(layout: str | None) -> tuple[Channel, ...]:
    """Return the channels of an IEC 61869-9 variant code, or of a list of names."""
    text = USUAL_LAYOUT if layout is None else str(layout).strip()
    if code := _VARIANT_CODE.fullmatch(text):
        names = [*_names("I", int(code[1])), *_names("U", int(code[2]))]
    else:
        names = [name.strip() for name in text.split(",")]
    units = [{"I": "A", "U": "V", "V": "V"}.get(name[:1].upper(), "") for name in names]
    if not names or not all(units):
        raise PqiflowError(f"{layout!r} is not a layout of Sampled Values. {_ADVICE}")
    return tuple(map(Channel, names, units))


def _names(letter: str, count: int) -> list[str]:
    """Name the values by their phases if they make whole sets, and otherwise by number."""
    phases = "abcn" if count % 4 == 0 else "abc" if count % 3 == 0 else ""
    if not phases:
        return [f"{letter}{number}" for number in range(1, count + 1)]
    sets = count // len(phases)
    labels = [f" (set {number})" for number in range(1, sets + 1)] if sets > 1 else [""] * sets
    return [letter + phase + label for label in labels for phase in phases]


def wrong_size(values: int, channels: tuple[Channel, ...], layout: str | None) -> PqiflowError:
    """Return the error for a data set that the layout does not fit."""
    return PqiflowError(
        f"The stream has {values} values in each sample, but the layout "
        f"{layout or USUAL_LAYOUT} has {len(channels)}. {_ADVICE}"
    )


def decode_values(
    data: bytes | bytearray, channels: tuple[Channel, ...]
) -> tuple[Floats, np.ndarray]:
    """Return the values in A and V, NaN if invalid, and which of them are marked as test data.

    Both are shaped (channels, samples).
    """
    stored, quality = np.frombuffer(data, ">i4").reshape(-1, len(channels), 2).T
    values = stored * np.array([[_STEPS[channel.unit]] for channel in channels])
    values[np.isin(quality & _VALIDITY_BITS, _INVALID)] = np.nan
    return values, quality & _TEST_BIT != 0


def check_usual_layout(values: Floats, rate_hz: int | None, samples_per_frame: int) -> list[str]:
    """Refuse eight values that are not four currents and four voltages, or warn if in doubt."""
    steps = np.array([[_STEPS[channel.unit]] for channel in parse_layout(None)])
    stored = values[:, np.isfinite(values).all(axis=0)] / steps
    starts = {first for first in range(6) if _are_three_phases(stored[first : first + 3])}
    # Three phases across the middle, or at the very end, contradict Ia Ib Ic In Ua Ub Uc Un.
    if starts & {2, 3} or (5 in starts and 4 not in starts):
        raise PqiflowError(
            f"The eight values of the stream do not look like four currents and four voltages. "
            f"{_ADVICE}"
        )
    if rate_hz is None or _LE_SAMPLES_PER_FRAME.get(rate_hz) == samples_per_frame:
        return []
    return [
        "The stream is not IEC 61850-9-2LE, so its layout is not known. It is read as four "
        f"currents and four voltages. Confirm that with --layout {USUAL_LAYOUT}, or give another."
    ]


def _are_three_phases(rows: Floats) -> bool:
    if rows.shape[1] < 16:
        return False
    levels = rows.std(axis=1)
    return bool(levels.min() > 0.8 * levels.max() and rows.sum(axis=0).std() < 0.2 * levels.min())
