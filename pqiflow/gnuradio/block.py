"""The GNU Radio block."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from streamz import Stream

from pqiflow.errors import PqiflowError, nearest_choice
from pqiflow.frames import Floats, Samples, Table
from pqiflow.graph.outputs import attach_outputs
from pqiflow.graph.pipeline import Pipeline
from pqiflow.node import Sink, abort
from pqiflow.recording import check_start_time
from pqiflow.sources._live.assembler import Assembler
from pqiflow.sources._live.block_length import block_length_s
from pqiflow.sources._live.reader import Header

_BLOCK_S = 0.1
_WORK_DONE = -1
_EVENTS_PORT = "events"


class Analyzer(gr.basic_block):
    """Run a pqiflow graph on float streams, one input for each of `channels`.

    Each of `columns` is an output that gives that index, one item a row. Events leave by the
    message port `events`. `out` lists outputs as for `--out`. The other arguments are those of
    `pqiflow.read` and `pqiflow.Pipeline`.

    A failure is printed, ends the block and is kept in `error`.
    """

    def __init__(
        self,
        *,
        fs: float,
        channels: str | Sequence[str],
        columns: str | Sequence[str] = (),
        graph: str | None = None,
        harmonics: int | None = None,
        u_nominal: float | None = None,
        overrides: Mapping[str, Any] | None = None,
        f0: float | None = None,
        wiring: str | None = None,
        u_scale: float | Sequence[float] = 1.0,
        i_scale: float | Sequence[float] = 1.0,
        start_time: str | datetime | None = None,
        out: str | Sequence[str] = (),
        rotate_s: float | None = None,
        dashboard: bool = False,
        port: int | None = None,
    ) -> None:
        self._header, self._columns = Header.of(_names(channels), fs, f0=f0), _names(columns)
        super().__init__(
            name="pqiflow",
            in_sig=[np.float32] * len(self._header.channels),
            out_sig=[np.float32] * len(self._columns),
        )
        self.message_port_register_out(pmt.intern(_EVENTS_PORT))
        # A tag's place among the samples means nothing among the rows.
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.error: Exception | None = None
        self._graph = graph
        self._graph_options: dict[str, Any] = {
            "harmonics": harmonics,
            "u_nominal": u_nominal,
            "overrides": overrides,
        }
        self._choices: dict[str, Any] = {
            "f0": f0,
            "wiring": wiring,
            "u_scale": u_scale,
            "i_scale": i_scale,
        }
        self._start_time = start_time
        self._out, self._rotate_s = [out] if isinstance(out, str) else out, rotate_s
        self._dashboard, self._port = dashboard, port
        self._set_up()  # here, a wrong setting can still be an ordinary exception

    def start(self) -> bool:
        """Begin a run. A flowgraph that starts again begins at time 0, with new files."""
        with self._reporting_failure():
            self.error = None
            self._set_up()
            for sink in self._sinks:
                if hasattr(sink, "open"):
                    sink.open()
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Ask for little: GNU Radio gives nothing to a block that wants more than its buffers."""
        return [0 if self._rows.size else 1] * ninputs

    def general_work(self, input_items: list[Floats], output_items: list[Floats]) -> int:
        """Take samples, unless rows are still waiting for room, and give rows."""
        if self.error is None:
            with self._reporting_failure():
                if not self._rows.size:
                    self._take(input_items)
                return self._give(output_items)
        return _WORK_DONE

    def stop(self) -> bool:
        """Analyse what is still held, and finish the outputs."""
        if self.error is None:
            with self._reporting_failure():
                self._analyse_waiting()
                self._emit(self._assembler.finish())
                self._pipeline.flush()
        return True

    def _set_up(self) -> None:
        now = self._start_time == "now"
        start_time = datetime.now(UTC) if now else check_start_time(self._start_time)
        self._assembler = Assembler(self._header, start_time=start_time, **self._choices)
        self._waiting: list[Floats] = []
        self._waiting_count, self._block_s = 0, 0.0  # nothing waits until f0 is known
        self._rows: Floats = np.empty((len(self._columns), 0))
        self._pipeline = pipeline = Pipeline(self._graph, source=Stream(), **self._graph_options)
        self._relay = pipeline.output.map(self._pass_on)  # kept, as streamz holds it only weakly
        outputs = attach_outputs(pipeline, self._out, live=True, rotate_s=self._rotate_s)
        self._sinks: list[Any] = [n for n in pipeline.nodes.values() if isinstance(n, Sink)]
        self._sinks += outputs
        if self._dashboard:
            from pqiflow.screens.sinks.dashboard import Dashboard

            self._sinks.append(Dashboard(pipeline.input, pipeline.output, port=self._port))

    def _take(self, input_items: list[Floats]) -> None:
        count = min(map(len, input_items))
        self._waiting.append(np.array([items[:count] for items in input_items], dtype=float))
        self._waiting_count += count
        self.consume_each(count)
        if self._waiting_count >= self._block_s * self._header.fs:
            self._analyse_waiting()

    def _analyse_waiting(self) -> None:
        if self._waiting_count:
            raw = np.concatenate(self._waiting, axis=1)
            self._waiting, self._waiting_count = [], 0
            self._emit(self._assembler.add(raw))

    def _emit(self, samples: Samples | None) -> None:
        if samples is not None:
            if samples.start == 0:
                self._block_s = block_length_s(self._pipeline.input, samples.supply.f0, _BLOCK_S)
            self._pipeline.input.emit(samples)

    def _pass_on(self, table: Table) -> None:
        if table.name == "indices" and self._columns:
            for column in self._columns:
                if column not in table.columns:
                    hint = nearest_choice(column, table.columns)
                    raise PqiflowError(f"The graph gives no column {column!r}. {hint}")
            rows = np.array([table[column] for column in self._columns], dtype=float)
            self._rows = np.concatenate([self._rows, rows], axis=1)
        elif table.name == "events":
            for values in zip(*(column.tolist() for column in table.columns.values()), strict=True):
                event = pmt.to_pmt(dict(zip(table.columns, values, strict=True)))
                self.message_port_pub(pmt.intern(_EVENTS_PORT), event)

    def _give(self, output_items: list[Floats]) -> int:
        count = min([self._rows.shape[1], *map(len, output_items)])
        for items, values in zip(output_items, self._rows, strict=True):
            items[:count] = values[:count]
        self._rows = self._rows[:, count:]
        return count

    @contextmanager
    def _reporting_failure(self) -> Iterator[None]:
        """Keep an exception from GNU Radio's scheduler, which would hang on it."""
        try:
            yield
        except Exception as error:
            self.error = error
            kind = "" if isinstance(error, PqiflowError) else f"{type(error).__name__}: "
            print(f"pqiflow: error: {kind}{error}", file=sys.stderr, flush=True)
            abort(self._pipeline.input)


def _names(given: str | Sequence[str]) -> list[str]:
    if isinstance(given, str):
        return [name.strip() for name in given.split(",")] if given.strip() else []
    return list(given)
