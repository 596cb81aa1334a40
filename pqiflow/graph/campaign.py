"""The tables that a verdict needs, and the sinks that store them over days."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from streamz import Stream

from pqiflow.errors import PqiflowError
from pqiflow.formats.safe_files import explaining_failure
from pqiflow.frames import Supply, Table
from pqiflow.graph.pipeline import Pipeline
from pqiflow.indices.harmonic_groups import subgroups_by_order
from pqiflow.node import Node, Sink
from pqiflow.result import joined
from pqiflow.sinks.parquet import Parquet

METER_GRAPH = "iec-61000"

_WHOLE_TABLES = ("indices_10min", "components_10min", "frequency", "pst", "events")
_SHORT_TABLES = ("indices_3s", "subgroups_3s")
_SHORT_COLUMNS = (
    "time",
    "start",
    "end",
    "flagged",
    "quality",
    "u_rms",
    "thd_u_iec",
    "u_signal",
    "f_signal",
)
# A Parquet file that is written in few, large pieces is much quicker to read.
_GATHERED_S = 60.0
_DAY_S = 86_400.0


class CampaignTables(Node):
    """Pass on the standard meter's tables that verdicts need, with the 3 s values made compact."""

    takes = gives = (Table,)

    def prepare(self) -> None:
        self._waiting: dict[str, list[Table]] = {name: [] for name in _SHORT_TABLES}

    def process(self, frame: Table) -> Iterator[Table]:
        if frame.name in _WHOLE_TABLES:
            yield frame
        elif frame.name == "indices_3s":
            kept = {name: frame[name] for name in frame.columns if name.startswith(_SHORT_COLUMNS)}
            yield from self._gather(replace(frame, columns=kept))
        elif frame.name == "components_3s":
            yield from self._gather(
                Table(frame.supply, "subgroups_3s", subgroups_by_order(frame.columns))
            )

    def finish(self) -> Iterator[Table]:
        return map(joined, filter(None, self._waiting.values()))

    def _gather(self, table: Table) -> Iterator[Table]:
        waiting = self._waiting[table.name]
        waiting += [table] if table.rows else []
        if waiting and waiting[-1]["time"][-1] - waiting[0]["time"][0] >= _GATHERED_S:
            self._waiting[table.name] = []
            yield joined(waiting)


class _Dated(Node):
    """Give a source without a clock that of the computer, so that its runs can be put in order."""

    takes = gives = (Table,)

    def prepare(self) -> None:
        self._dated: Supply | None = None

    def process(self, frame: Table) -> Iterator[Table]:
        if frame.supply.start_time is None and self._dated is None:
            since = timedelta(
                seconds=float(frame["time" if "time" in frame.columns else "end"][-1])
            )
            self._dated = replace(frame.supply, start_time=datetime.now().astimezone() - since)
        yield replace(frame, supply=self._dated or frame.supply)


class _CampaignFile(Parquet):
    def _note_missing_table(self) -> None:
        """A short run leaves no empty file, because the folder holds the rows of many runs."""


def attach_campaign(pipeline: Pipeline, folder: Path, *, u_nominal: float | None) -> list[Sink]:
    """Store in `folder` all that `comply` needs, and return the sinks.

    If the pipeline is not the standard meter, one is run beside it.
    """
    if u_nominal is None:
        raise PqiflowError(
            "--campaign needs --u-nominal, the nominal voltage from line to neutral, because the "
            "events and flags that it stores depend on it."
        )
    if not _is_meter(pipeline):
        quick = {"tables.groups": False}
        pipeline = Pipeline(
            METER_GRAPH, source=pipeline.input, u_nominal=u_nominal, overrides=quick
        )
    return store_campaign(pipeline.output, folder)


def store_campaign(tables: Stream, folder: Path) -> list[Sink]:
    """Store the standard meter's `tables` in `folder`, in a Parquet file for each table and day."""
    with explaining_failure(folder := folder.expanduser()):
        folder.mkdir(parents=True, exist_ok=True)
    chosen = CampaignTables(_Dated(tables, name="campaign"), name="campaign")
    return [
        _CampaignFile(
            chosen, name="campaign", path=folder / f"{name}.parquet", table=name, rotate_s=_DAY_S
        )
        for name in (*_WHOLE_TABLES, *_SHORT_TABLES)
    ]


def _is_meter(pipeline: Pipeline) -> bool:
    """Return whether the pipeline gives the standard meter's tables, under their usual names."""
    needed = {"iec_flags", "iec_aggregator", "iec_frequency", "flickermeter"}
    nodes = pipeline.nodes.values()
    renamed = any(getattr(node, "prefix", "") or node.type_name == "label" for node in nodes)
    return needed <= {node.type_name for node in nodes} and not renamed
