"""The `capture` sink."""

import logging
import math
import time
import warnings
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import ClassVar

import numpy as np

from pqiflow.errors import PqiflowError, PqiflowWarning
from pqiflow.frames import Floats, Frame, Samples, Supply, Table
from pqiflow.node import Sink
from pqiflow.recording import BaseRecording
from pqiflow.settings import setting
from pqiflow.sinks._capture_folder import CaptureFolder
from pqiflow.sinks._capture_plan import CapturePlan, Mark, Record
from pqiflow.sinks._rows import can_be_repeated
from pqiflow.sinks._upstream import running_events

# An event up to this long is kept whole. IEEE 1159 calls longer ones temporary or sustained.
_WHOLE_EVENT_S = 3.0
_LONGEST_RECORD_S, _LONGEST_RECORD_SAMPLES = 30.0, 1 << 21
# How long a graph may take to notice an event, in cycles and at least in seconds.
_NOTICE_CYCLES, _NOTICE_S = 150, 3.0
_REVIEW_EVERY_S = 1.0  # of signal
_NOTE_EVERY_S = 60.0
_TOO_LATE = "the graph reported an event only after its samples were gone."

log = logging.getLogger("pqiflow")


class Capture(Sink, name="capture"):
    """Write the samples around each event as COMTRADE. Its inputs are a source and its results."""

    takes: ClassVar[tuple[type[Frame], ...]] = (Samples, Table)

    folder: str = setting(description="the folder for the records; it is made if it is missing")
    before_s: float = setting(
        0.5, "signal to keep before an event", unit="s", minimum=0, maximum=60
    )
    after_s: float = setting(0.5, "signal to keep after an event", unit="s", minimum=0, maximum=60)
    kinds: list[str] | None = setting(None, "the kinds of event to capture; by default all")
    limit_mb: float = setting(
        1000.0, "space that the records in the folder may take", unit="MB", minimum=0.001
    )
    prefix: str = setting("", "the start of each record's name")

    def prepare(self) -> None:
        self._folder: CaptureFolder | None = None
        self._supply: Supply | None = None
        self._source_name: str | None = None
        self._recording: BaseRecording | None = None  # if the samples can be read again
        self._blocks: deque[tuple[int, Floats]] = deque()
        self._first: int | None = None  # of the stream
        self._stop = self._reviewed = 0
        self._settled = -math.inf  # the samples before this one are no longer kept for new events
        self._begun: set[tuple[float, str]] = set()  # long events whose start has been marked
        self._written = 0
        self._left_out: dict[str, tuple[int, int]] = {}  # records and events, by the reason
        self._quiet_until_s = 0.0

    def open(self) -> None:
        """Make the folder, if that is not done yet."""
        if self._folder is None:
            self._live = not can_be_repeated(self)
            path = Path(self.folder).expanduser()
            self._folder = CaptureFolder(
                path, prefix=self.prefix, limit_mb=self.limit_mb, live=self._live
            )
            recordings = [up.recording for up in self.upstreams if hasattr(up, "recording")]
            self._recording = recordings[0] if len(recordings) == 1 else None

    def process(self, frame: Samples | Table) -> None:
        if self._supply is None:
            self._start(frame.supply)
        if isinstance(frame, Table):
            if frame.name == "events":
                columns = (frame[name].tolist() for name in ("start", "end", "kind", "channel"))
                for row in zip(*columns, strict=True):
                    self._mark_event(*row)
        elif self._recording is None:
            self._keep(frame)

    def finish(self) -> None:
        if self._supply is not None:
            if self._recording is None and self._first is None:
                raise PqiflowError("it got no samples. Name the source among its inputs.")
            self._write_records(math.inf)
        for reason in self._left_out:
            warnings.warn(self._describe_loss(reason), PqiflowWarning, stacklevel=1)

    def abort(self) -> None:
        if self._supply is not None and self._live:
            with suppress(Exception):
                self._mark_running_events(math.inf)
                self.finish()

    def _outcome(self) -> str:
        """Return a line that says what was written."""
        return f"Captured {self._written} record(s) in {self.folder}"

    def _start(self, supply: Supply) -> None:
        self.open()
        self._supply, self._fs = supply, supply.fs
        self._plan = CapturePlan(min(round(_LONGEST_RECORD_S * supply.fs), _LONGEST_RECORD_SAMPLES))
        notice_s = max(_NOTICE_S, _NOTICE_CYCLES / supply.f0)
        self._kept = math.ceil((self.before_s + _WHOLE_EVENT_S + notice_s) * supply.fs)

    def _keep(self, frame: Samples) -> None:
        if self._first is None:
            self._first, self._source_name = frame.start, frame.supply.name
        elif (frame.supply.name, frame.start) != (self._source_name, self._stop):
            raise PqiflowError("it takes the samples of one source. Give each its own capture.")
        self._blocks.append((frame.start, frame.data.copy()))  # a view would keep its whole base
        self._stop = frame.stop
        # Counted from the block's start, because the graph may not have seen the block yet.
        if frame.start >= self._reviewed + _REVIEW_EVERY_S * self._fs:
            self._reviewed = frame.start
            self._mark_running_events(frame.start / self._fs - _WHOLE_EVENT_S)
            self._settled = frame.start - self._kept
            self._write_records(self._settled)
            needed = min(self._settled, self._plan.first_wanted)
            while len(self._blocks) > 1 and self._blocks[1][0] <= needed:
                self._blocks.popleft()

    def _mark_running_events(self, before_s: float) -> None:
        """Save the start of each long event now, because its row comes only when it has ended."""
        for start_s, kind, channel in running_events(self):
            if start_s < before_s and (start_s, kind) not in self._begun and self._wants(kind):
                self._begun.add((start_s, kind))
                self._mark(start_s, start_s, kind, f"{kind} on {channel} from {start_s:.6f} s on")

    def _mark_event(self, start_s: float, end_s: float, kind: str, channel: str) -> None:
        if not self._wants(kind) or not math.isfinite(start_s):
            return
        end_s = end_s if start_s < end_s < math.inf else start_s
        text = f"{kind} on {channel} from {start_s:.6f} s to {end_s:.6f} s"
        was_marked = (start_s, kind) in self._begun
        self._begun.discard((start_s, kind))
        if end_s - start_s <= _WHOLE_EVENT_S:
            self._mark(start_s, end_s, kind, text)
            return
        if not was_marked:
            self._mark(start_s, start_s, kind, text)
        self._mark(end_s, end_s, kind, text, is_end=True)

    def _wants(self, kind: str) -> bool:
        return self.kinds is None or kind in self.kinds

    def _mark(self, from_s: float, to_s: float, kind: str, text: str, is_end: bool = False) -> None:
        sample, first = round(from_s * self._fs), round((from_s - self.before_s) * self._fs)
        if sample < self._settled:
            self._leave_out(_TOO_LATE, events=not is_end)
            return
        stop = max(round((to_s + self.after_s) * self._fs), sample + 2)
        self._plan.add(Mark(int(max(first, self._settled)), stop, sample, str(kind), is_end, text))

    def _write_records(self, settled: float) -> None:
        assert self._folder is not None
        while record := self._plan.pop(settled):
            if (samples := self._read(record)).data.shape[1] < 2:
                continue
            reason = f"the records in {self.folder} have reached the limit of {self.limit_mb:g} MB."
            try:
                if self._folder.write(record, samples):
                    self._written += 1
                    continue
            except PqiflowError as error:
                if not self._live:
                    raise
                # The indices matter more than the waveforms, so a live run goes on.
                reason = f"cannot write in {self.folder}:{str(error).rpartition('.cfg:')[2]}"
            starts = {(mark.sample, mark.kind) for mark in record.own_marks if not mark.is_end}
            self._leave_out(reason, events=len(starts))

    def _read(self, record: Record) -> Samples:
        """Return a record's samples, cut to the ends of the stream."""
        if self._recording is not None:
            return self._recording.samples(record.first, record.stop)
        assert self._supply is not None
        parts = [
            data[:, max(record.first - start, 0) : max(record.stop - start, 0)]
            for start, data in self._blocks
        ]
        first = max(record.first, self._blocks[0][0])
        return Samples(self._supply, first, np.concatenate(parts, axis=1))

    def _leave_out(self, reason: str, *, events: int) -> None:
        """Count a record that is not written, and the events that start in it."""
        records, earlier_events = self._left_out.get(reason, (0, 0))
        self._left_out[reason] = records + 1, earlier_events + events
        if self._live and time.monotonic() >= self._quiet_until_s:
            self._quiet_until_s = time.monotonic() + _NOTE_EVERY_S
            log.warning(self._describe_loss(reason))

    def _describe_loss(self, reason: str) -> str:
        records, events = self._left_out[reason]
        return f"The capture has left out {records} record(s), with {events} event(s): {reason}"
