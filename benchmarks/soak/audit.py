"""Compare all that the runs have stored with what was sent to them."""

import re
from collections import Counter
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

import pqiflow
from benchmarks.soak.plant import AMPERES, BAD_SAMPLES, F0, FS, VOLTAGE_EVENTS, VOLTS, Plant
from benchmarks.soak.station import Run

_TOLERANCE = 0.02  # of these values, which is what `quality` 0 promises
_SCALES = {"u_rms": VOLTS, "i_rms": AMPERES, "p": VOLTS * AMPERES, "q1": VOLTS * AMPERES}
_RECOVERY_S = 5.0  # farther than this from a fault, a row must be neither flagged nor empty
_EVENT_ERROR_S = 0.03
# A kill loses the records that still wait: 7 s, and a block, which is up to 20 s at this speed.
_UNSTORED_S = 30.0


class Audit:
    """`counts` holds what was checked, and `failures` what was wrong."""

    def __init__(self, plant: Plant, folder: Path) -> None:
        self._plant, self._folder = plant, folder
        self.counts, self.failures = Counter[str](), Counter[str]()
        self.worst_error = 0.0

    def expect(self, what: str, *holds: bool) -> None:
        self.counts[what] += len(holds)
        self.failures[what] += len(holds) - np.count_nonzero(holds)

    def check(self, run: Run) -> None:
        """Check the rows, events and records of one run."""
        self._run = run
        files = [pd.read_csv(path) for path in self._folder.glob("events-*.csv")]
        self._events = self._own(pd.concat(file for file in files if len(file)), "start")
        self._place_pieces()
        self._check_rows()
        self._check_events()
        self._check_records()

    def _own(self, table: pd.DataFrame, column: str) -> pd.DataFrame:
        began = pd.to_datetime(table.clock) - pd.to_timedelta(table[column], unit="s")
        return table[(began - self._run.start_time).abs() < pd.Timedelta(milliseconds=1)]

    def _place_pieces(self) -> None:
        """Find each piece in the run's own time. A reconnection must have left a `gap` event."""
        gaps, at, lost, self._starts = self._events[self._events.kind == "gap"], 0, 0, []
        for piece in self._run.pieces:
            if piece.reconnected:
                found = gaps.value[(gaps.start * FS).round() == at]
                self.expect("lost connections that are gap events", len(found) == 1)
                at, lost = at + int(found.sum()), lost + int(found.sum())
            self._starts.append(at)
            at += piece.count
        self._length = at
        if not self._run.was_killed:
            told_s = float(
                re.findall(r"Received .* of signal, (\S+) s lost, 0 s d", self._run.log)[0]
            )
            self.expect("runs that state their loss", np.isclose(told_s, lost / FS, rtol=0.01))
            self.expect("runs that exit with 0", self._run.process.returncode == 0)
        self._faults = [
            (
                fault.kind,
                (at + fault.first - piece.first) / FS,
                (at + fault.stop - piece.first) / FS,
            )
            for at, piece in zip(self._starts, self._run.pieces, strict=True)
            for fault in self._plant.faults
            if piece.first <= fault.first < piece.first + piece.count
        ]
        self._faults += [("splice", at / FS, at / FS) for at in self._starts[1:]]

    def _plant_numbers(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the plant's numbers of the run's samples, and which of them were sent at all."""
        which = np.searchsorted(self._starts, numbers, "right") - 1
        firsts, counts = np.array([(piece.first, piece.count) for piece in self._run.pieces]).T
        offsets = numbers - np.array(self._starts)[which]
        return firsts[which] + offsets, offsets < counts[which]

    def _check_rows(self) -> None:
        times = []
        for path in self._folder.glob("indices-*.parquet"):
            rows = pd.read_parquet(path, columns=["time", "clock", "quality", "f1", *_SCALES])
            if len(rows := self._own(rows, "time")):
                times.append(rows.time.to_numpy())
                self._check_values(rows)
        time_s = np.sort(np.concatenate(times))
        self._stored_s = time_s[-1]
        self.expect(
            "runs with each row once", np.allclose(time_s, np.arange(len(time_s)) / F0, 0, 1e-3)
        )
        if self._run.was_killed:
            self.counts["seconds that were sent, and not yet stored at a kill"] += round(
                self._length / FS - self._stored_s
            )
            self._stored_s -= _UNSTORED_S
        else:
            self.expect("runs stored to their end", self._length / FS - self._stored_s < 2 / F0)

    def _check_values(self, rows: pd.DataFrame) -> None:
        time_s = rows.time.to_numpy()
        numbers, was_sent = self._plant_numbers(np.round(time_s * FS).astype(int))
        truth = self._plant.indices(numbers)
        errors = np.array([abs(rows[name] - truth[name]) / _SCALES[name] for name in _SCALES])
        error, trusted = np.nan_to_num(errors).max(axis=0), rows.quality.to_numpy() == 0
        self.expect("rows that are right or flagged", *(~trusted | (error < _TOLERANCE) & was_sent))
        self.counts["rows that are flagged"] += np.count_nonzero(~trusted)
        self.worst_error = max(self.worst_error, error[trusted].max(initial=0))

        calm = (time_s > _RECOVERY_S) & (time_s < self._length / FS - _RECOVERY_S)
        for kind, start_s, end_s in self._faults:
            calm &= (time_s < start_s - _RECOVERY_S) | (time_s > end_s + _RECOVERY_S)
            if kind == "dead current":
                inside = (time_s > start_s + 1) & (time_s < end_s - 1)
                self.expect("voltages beside a dead current", *(errors[0, inside] < _TOLERANCE))
        whole = trusted & np.isfinite(errors).all(axis=0) & (abs(rows.f1.to_numpy() - F0) < 0.1)
        self.expect("rows far from a fault that are whole and unflagged", *whole[calm])

    def _check_events(self) -> None:
        events = self._events
        for kind, start_s, end_s in self._faults:
            is_missing = kind in BAD_SAMPLES and np.isnan(BAD_SAMPLES[kind][1])
            if end_s < self._stored_s and (is_missing or kind in VOLTAGE_EVENTS):
                off_s = np.maximum(abs(events.start - start_s), abs(events.end - end_s))
                same = events.kind == ("gap" if is_missing else kind)
                self.expect("faults that are events", (same & (off_s < _EVENT_ERROR_S)).any())
        edges_s = np.array([span for _, *span in self._faults]).ravel()
        for event in events.itertuples():
            causes = [abs(edges_s - at_s).min() < 1 for at_s in (event.start, event.end)]
            self.expect("events that have a cause", all(causes))

    def _check_records(self) -> None:
        spans_s = []
        for path in (self._folder / "records").glob("*.cfg"):
            header = path.with_suffix(".hdr")
            if not header.exists():  # a kill came between the files
                continue
            first_s = float(re.findall(r"first sample is at (\S+) s", header.read_text())[0])
            stamp = re.findall(r"\d\d/\d\d/\d{4},\S+", path.read_text())[0]
            start_time = datetime.strptime(stamp, "%d/%m/%Y,%H:%M:%S.%f")
            if abs((start_time - self._run.start_time).total_seconds() - first_s) > 1e-3:
                continue
            record = pqiflow.read(path, f0=F0)
            numbers, was_sent = self._plant_numbers(round(first_s * FS) + np.arange(record.length))
            sent = np.where(was_sent, self._plant.samples(numbers), np.nan)
            stored = np.vstack([record.u, record.i])
            self.expect("records with the true samples", np.array_equal(stored, sent, True))
            spans_s.append((first_s, first_s + record.duration))
        firsts_s, lasts_s = np.array(spans_s).T
        for at_s in (*self._events.start, *self._events.end):
            if at_s < self._stored_s:
                self.expect(
                    "starts and ends of events that are in a record",
                    ((firsts_s <= at_s) & (at_s <= lasts_s)).any(),
                )
