"""Tell the time column of a table from its channels, whatever the file's format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from pqiflow.channels.choice import LONGEST_DELAY_S
from pqiflow.channels.names import Channel, plain, seconds_in
from pqiflow.errors import PqiflowError
from pqiflow.formats.contents import Contents, Store
from pqiflow.formats.limits import check_channel_count
from pqiflow.formats.tables.stamps import time_by_stamps
from pqiflow.formats.time_axis.timeline import Timeline
from pqiflow.frames import Floats

HEAD_ROWS = 3000  # enough to tell what each column is

_TIME_NAME = re.compile(
    r"^(t|ts|tout|x_value|x-axis)$|(?<![a-z])(date)?(time|zeit|temps|tiempo|tempo|tijd|czas)"
    r"|время|时间"
)
_UNSTATED_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9, 86400.0)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Clock:
    """A column of clock times, which a store gives in seconds."""

    column: int
    start_time: datetime | None
    doubt: str = ""
    period_s: float = 0.0  # after which the seconds start again


def is_time(channel: Channel) -> bool:
    """Return whether a column's name or unit says that it is the time."""
    name = plain(channel.bare_name)
    name = name.rpartition(".")[2] or name  # of a field, such as `run.t`
    return bool(seconds_in(channel.unit) or seconds_in(name) or _TIME_NAME.search(name))


def find_time_column(columns: Sequence[Channel], head: Floats, clock: Clock | None) -> int | None:
    """Return the column that times the rows best, or else one that counts them."""
    places = [at for at in range(len(columns)) if not clock or at != clock.column]
    named = [at for at in places if is_time(columns[at]) and not columns[at].unit_kind]
    # Seconds beside a clock are the finer of the two.
    if stated := [at for at in named if _rises(head[at])]:
        return stated[0]
    if clock or named:
        return clock.column if clock else named[0]
    rising = [at for at in places[:2] if not columns[at].kind and _rises(head[at])]
    return min(rising, key=lambda at: _counts(head[at]), default=None)


def table_contents(
    format_name: str,
    columns: Sequence[Channel],
    store: Store,
    head: Floats,
    *,
    clock: Clock | None = None,
    rate_hz: float | None = None,
) -> Contents:
    """Return the contents of a table whose first rows are `head`, after one pass through it."""
    time = find_time_column(columns, head, clock)
    further_times = [] if time is None else _further_time_columns(columns, head, time)
    places = [
        at
        for at, column in enumerate(columns)
        if at not in (time, clock and clock.column, *further_times)
        and (column.kind in ("u", "i") or not (is_time(column) or (at < 2 and _counts(head[at]))))
    ]
    check_channel_count(len(places))
    contents = Contents(
        format=format_name,
        channels=[
            columns[at] if columns[at].name else Channel(f"channel {number}", columns[at].unit)
            for number, at in enumerate(places, 1)
        ],
        store=store,
        columns=places,
    )
    if clock:
        contents.start_time, contents.start_time_doubt = clock.start_time, clock.doubt
    if time is None:
        for _ in store.scan([]):
            pass
    elif clock and time == clock.column:
        time_by_stamps(contents, time, clock.period_s)
    else:
        time_by_stamps(contents, time)
        unit_s = _find_time_unit(contents, columns[time], head[time])
        for further in further_times:
            _align_channels(contents, further, (head[time] - head[further]) * unit_s)
    if rate_hz is not None:
        _apply_stated_rate(contents, rate_hz)
    return contents


def _further_time_columns(columns: Sequence[Channel], head: Floats, time: int) -> list[int]:
    """Return the later columns that time the channels after them, as when each has its own."""
    return [
        at
        for at in range(time + 2, len(columns) - 1)
        if (columns[at].name == columns[time].name and not columns[at].kind and _rises(head[at]))
    ]


def _align_channels(contents: Contents, time_column: int, leads_s: Floats) -> None:
    """Shift the channels after a further time column, whose stamps are `leads_s` earlier."""
    leads_s = leads_s[np.isfinite(leads_s)]
    if contents.timeline is None or not len(leads_s):
        return
    step_s = contents.timeline.usual_step * _likeliest_unit_s(contents)
    lead_s = float(np.median(leads_s))
    if np.ptp(leads_s) > step_s or abs(lead_s) > LONGEST_DELAY_S:
        raise PqiflowError(
            "Its time columns differ from one another. Save each channel with its time as a file "
            "of its own, and read the files together with --join."
        )
    contents.channels = [
        replace(channel, delay_s=lead_s) if place > time_column else channel
        for place, channel in zip(contents.columns, contents.channels, strict=True)
    ]


def _likeliest_unit_s(contents: Contents) -> float:
    """Return the first possible unit of time that makes the samples those of a waveform."""
    step = contents.timeline.usual_step if contents.timeline else 0.0
    return next((unit_s for unit_s in contents.time_units_s if step * unit_s <= 0.01), 1.0)


def _find_time_unit(contents: Contents, column: Channel, head: Floats) -> float:
    unit_s = seconds_in(column.unit) or seconds_in(column.name)
    if unit_s:
        contents.time_units_s = (unit_s,)
    elif _counts(head) and not is_time(column):
        contents.time_units_s = ()  # sample numbers show the gaps, but not the rate
    else:
        contents.time_units_s = _UNSTATED_UNITS_S
    first, unit_s = float(head[0]), _likeliest_unit_s(contents)
    if contents.time_units_s and np.isfinite(first):
        contents.first_stamp_s = first * unit_s
    if contents.start_time is None and contents.timeline is not None:
        for candidate_s in contents.time_units_s:
            if contents.timeline.usual_step * candidate_s > 0.01:
                continue
            if candidate_s == 86400 and 30_000 < first < 80_000:
                contents.start_time = _SPREADSHEET_EPOCH + timedelta(days=first)
            elif 1e9 < first * candidate_s < 4e9:
                contents.start_time = _UNIX_EPOCH + timedelta(seconds=first * candidate_s)
    return unit_s


def _apply_stated_rate(contents: Contents, rate_hz: float) -> None:
    stated = Timeline.at_rate(contents.store.count, rate_hz)
    if contents.timeline is None:
        if contents.timing_is_faulty:
            contents.warnings.append(f"{contents.no_timeline} The stated rate is used.")
        contents.timeline, contents.time_units_s = stated, (1.0,)
    elif not contents.time_units_s:
        contents.time_units_s = (1 / rate_hz / contents.timeline.usual_step,)


def _rises(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool(len(steps) and np.mean(steps < 0) < 0.02 and np.mean(steps > 0) > 0.005)


def _counts(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool(len(steps) and np.mean(steps == 1) > 0.9)
