"""The time axis of a COMTRADE record: its stated rates or, without them, its stamps."""

from collections.abc import Iterator

import numpy as np

from pqiflow.errors import PqiflowError
from pqiflow.formats.comtrade.config import Config
from pqiflow.formats.comtrade.data import NUMBER, STAMP
from pqiflow.formats.comtrade.pauses import add_pauses
from pqiflow.formats.comtrade.rate_changes import settle_sizes
from pqiflow.formats.contents import BLOCK_ROWS, Contents, Store
from pqiflow.formats.time_axis.timeline import StampError, Timeline, fit_stamps
from pqiflow.frames import Floats
from pqiflow.recording import LOWEST_RATE_HZ


def find_timing(contents: Contents, records: Store, config: Config) -> int:
    """Set the timeline, and return how many samples the record spans, lost ones included."""
    count = contents.store.count
    rates_hz = [rate for rate, _ in config.segments] or [0]
    # A rate too low for a waveform may be in kHz, or in samples a cycle.
    if min(rates_hz) <= 0 or max(rates_hz) < 0.99 * LOWEST_RATE_HZ:
        try:
            records.check([STAMP])
            stamps = fit_stamps(_steady_stamps(records, count, contents.warnings))
            if min(rates_hz) <= 0 or _is_in_other_units(max(rates_hz), stamps, config):
                contents.timeline, contents.time_units_s = stamps, config.stamp_units_s
                return count
        except PqiflowError as error:
            if min(rates_hz) <= 0:
                contents.reject_timing(f"It states no sample rate. {str(error).rstrip('.')}.")
                return count

    numbers = _numbers_with_losses(records, count)
    spanned = count if numbers is None else round(numbers.times[-1]) + 1
    ends = [end for _, end in config.segments]
    if sum(ends) == spanned != ends[-1]:  # each segment's own count, in place of its end
        ends = np.cumsum(ends).tolist()
    ends = [
        *np.maximum.accumulate([min(max(end, 0), spanned) for end in ends[:-1]]).tolist(),
        spanned,
    ]
    sizes = np.diff(ends, prepend=0).astype(int).tolist()
    first_stamp, last_stamp = (records.read([STAMP], at, at + 1).item() for at in (0, count - 1))
    if numbers is None and not last_stamp > first_stamp:
        sizes = settle_sizes(contents, sizes, rates_hz)
    timeline = Timeline.from_segments(list(zip(sizes, rates_hz, strict=True)))
    if numbers is not None:
        rows = np.union1d(
            numbers.rows, np.interp(timeline.rows, numbers.times, numbers.rows).round()
        )
        times = np.interp(
            np.interp(rows, numbers.rows, numbers.times), timeline.rows, timeline.times
        )
        timeline = Timeline(rows, times)
    # The stamps are not worth a pass if they end where the one stated rate does.
    unit_s = config.stamp_units_s[0]
    excess_s = (last_stamp - first_stamp) * unit_s - timeline.times[-1]
    if len(timeline.rows) > 2 or abs(excess_s) > timeline.usual_step / 2:
        stamp_blocks = _column(records, STAMP, count)
        timeline, warnings = add_pauses(timeline, stamp_blocks, unit_s, 1 / min(rates_hz))
        contents.warnings += warnings
    contents.timeline = timeline
    return spanned


def _is_in_other_units(rate: float, stamps: Timeline, config: Config) -> bool:
    """Tell whether the stamps bear out a stated rate that is in kHz, or in samples a cycle."""
    factor = 1 / (stamps.usual_step * config.stamp_units_s[0] * rate)
    return 45 < factor < 65 or 950 < factor < 1050


def _column(records: Store, column: int, count: int) -> Iterator[Floats]:
    for start in range(0, count, BLOCK_ROWS):
        yield records.read([column], start, min(start + BLOCK_ROWS, count))[0]


def _numbers_with_losses(records: Store, count: int) -> Timeline | None:
    """Return the sample numbers if they skip, which means that samples were lost."""
    first, last = (records.read([NUMBER], at, at + 1)[0, 0] for at in (0, count - 1))
    if not count - 1 < last - first < 10 * count:
        return None
    try:
        numbers = fit_stamps(_column(records, NUMBER, count))
    except StampError:
        return None
    return numbers if abs(numbers.usual_step - 1) < 1e-6 else None


def _steady_stamps(records: Store, count: int, warnings: list[str]) -> Iterator[Floats]:
    """Yield the stamps, carried on at their usual pace wherever they wrap or are set back."""
    latest, added, warned = np.nan, 0.0, False
    for block in _column(records, STAMP, count):
        known = np.isfinite(block)
        if known.sum() > 0:
            stamps = block[known]
            steps = np.diff(stamps, prepend=stamps[0] if np.isnan(latest) else latest)
            latest, drops = stamps[-1], steps < 0
            usual = np.median(steps[~drops]) if not drops.all() else 0.0
            if drops.mean() > 0.1 and drops.sum() > 1:
                raise StampError("Its time stamps are in no order.")
            wraps = np.log2(2 * usual + 1 - steps[drops]) % 1 < 0.1
            if not wraps.all() and not warned:
                warnings.append(
                    "The time stamps jump back. The samples are taken to run on evenly."
                )
                warned = True
            additions = added + np.cumsum(np.where(drops, usual - steps, 0))
            block[known], added = stamps + additions, additions[-1]
        yield block
