"""Analyse recordings one after another, with workers running ahead if there are any."""

import itertools
import os
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pqiflow.cluster.analysis import Analysis, SerialAnalysis, StitchedAnalysis
from pqiflow.cluster.checkpoint import Checkpoint, describe_plan, fingerprint
from pqiflow.cluster.connection import ClusterLost, Workers, check_choice, connect
from pqiflow.cluster.cuts import Cut
from pqiflow.cluster.pieces import Piece, analyze_piece, finish_events, portable
from pqiflow.cluster.survey import Survey, survey, why_uncuttable
from pqiflow.errors import PqiflowError, PqiflowWarning
from pqiflow.graph.pipeline import Pipeline
from pqiflow.graph.plan import Plan
from pqiflow.recording import BaseRecording

Readable = BaseRecording | str | os.PathLike[str]

# A worker returns its tables all at once, so a longer recording that cannot be cut runs here.
_LONGEST_WHOLE_S = 1800

_T = TypeVar("_T")


@dataclass(frozen=True, kw_only=True)
class Batch:
    """How recordings are read and analysed, and where."""

    plan: Plan
    read_options: Mapping[str, Any] = field(default_factory=dict)
    block_s: float | None = None
    jobs: int | None = None
    scheduler: Any = None
    checkpoint_folder: Path | None = None
    checkpoint_key: object = None  # whatever else makes saved work unfit if it changes

    def __post_init__(self) -> None:
        check_choice(self.jobs, self.scheduler)
        if self.plan.sources:
            raise PqiflowError(
                f"{self.plan.path.name} has its own source, {self.plan.sources[0]!r}. "
                "Start it with `pqiflow run`, or take the source out."
            )
        if folder := self.checkpoint_folder:
            nearest = next(path for path in [folder, *folder.absolute().parents] if path.exists())
            if not nearest.is_dir() or not os.access(nearest, os.W_OK):
                raise PqiflowError(f"The checkpoint needs a folder to write in, not {nearest}.")

    def checkpoint(self, item: Readable) -> Checkpoint | None:
        """Return the place for the work on one recording, if work is saved."""
        if self.checkpoint_folder is None:
            return None
        identity = fingerprint(item) if isinstance(item, BaseRecording) else Path(item).resolve()
        how = describe_plan(self.plan), sorted(self.read_options.items()), self.checkpoint_key
        return Checkpoint(self.checkpoint_folder, identity, how)

    def analyses(self, items: Sequence[Readable]) -> Generator[Callable[[], Analysis], None, None]:
        """Yield, for each item, the function that opens it. Run each before taking the next."""
        on_cluster = bool(items) and (self.jobs is not None or self.scheduler is not None)
        if self.plan.sinks and (on_cluster or len(items) > 1):
            raise PqiflowError(
                f"{self.plan.path.name} has its own sink, {self.plan.sinks[0]!r}, which serves "
                "one recording in one process. Take it out, and give --out instead."
            )
        if on_cluster or len(items) > 1:
            Pipeline(self.plan)  # a bad graph fails once, and not for each recording
        if on_cluster and len(items) == 1 and (why := why_uncuttable(self.plan)):
            _warn_serial(why)
            on_cluster = False
        if on_cluster:
            with connect(self.jobs, self.scheduler) as workers:
                yield from _Dispatcher(self, workers).analyses(items)
        else:
            for item in items:
                yield partial(self._serial, item)

    def _serial(self, item: Readable) -> Analysis:
        return SerialAnalysis(_open(item, self.read_options), self.plan, self.block_s)


@dataclass(eq=False)
class _Job:
    """One recording, once its survey is back or has failed."""

    survey: Survey | Exception
    abandoned: bool = False  # after a failure, no more of its pieces are started


_Task = tuple[Cut, Callable[[], Piece]]


class _Dispatcher:
    """Keeps a few tasks a worker under way, and hands their results over in order."""

    def __init__(self, batch: Batch, workers: Workers) -> None:
        self._batch, self._workers = batch, workers

    def analyses(self, items: Sequence[Readable]) -> Iterator[Callable[[], Analysis]]:
        surveys = self._ahead((item, self._start_survey(item)) for item in items)
        steps = self._ahead(step for pair in surveys for step in self._steps(*pair))
        for job, group in itertools.groupby(steps, key=lambda step: step[0]):
            yield partial(self._analysis, job, (task for _, task in group if task))
            job.abandoned = True

    def _ahead(self, started: Iterable[_T]) -> Iterator[_T]:
        waiting: deque[_T] = deque()
        for item in started:
            waiting.append(item)
            while len(waiting) > 2 * self._workers.count() + 1:
                yield waiting.popleft()
        while waiting:
            yield waiting.popleft()

    def _start_survey(self, item: Readable) -> Callable[[], tuple[Survey, Piece | None]]:
        plan = self._batch.plan
        if isinstance(item, BaseRecording):
            return lambda: (survey(item, plan), None)
        path = Path(item).expanduser().absolute()
        return self._workers.submit(_survey_file, path, self._batch.read_options, plan)

    def _steps(
        self, item: Readable, surveyed: Callable[[], tuple[Survey, Piece | None]]
    ) -> Iterator[tuple[_Job, _Task | None]]:
        """Yield the job, and then its pieces, each started as it is yielded."""
        try:
            whole, only_piece = surveyed()
        except ClusterLost:
            raise
        except (PqiflowError, OSError) as error:
            yield _Job(error), None
            return
        job = _Job(whole)
        if only_piece is not None:
            yield job, (whole.cuts[0], lambda: only_piece)
        elif _too_long_for_a_worker(whole):
            yield job, None
        else:
            checkpoint = self._batch.checkpoint(item)
            stamp = fingerprint(whole.recording) if checkpoint else ""
            for number, cut in enumerate(whole.cuts):
                if not job.abandoned:
                    yield job, (cut, self._start_piece(whole, cut, checkpoint, f"{stamp}-{number}"))

    def _start_piece(
        self, whole: Survey, cut: Cut, checkpoint: Checkpoint | None, name: str
    ) -> Callable[[], Piece]:
        def start() -> Callable[[], Piece]:
            recording = portable(whole.recording, cut)
            return self._workers.submit(analyze_piece, recording, whole.plan, cut)

        def finish(result: Callable[[], Piece]) -> Piece:
            piece = finish_events(result(), whole, cut)
            if checkpoint:
                checkpoint.save_piece(name, piece)
            return piece

        if checkpoint and checkpoint.has_piece(name):
            return lambda: checkpoint.load_piece(name) or finish(start())
        return partial(finish, start())

    def _analysis(self, job: _Job, tasks: Iterable[_Task]) -> Analysis:
        if isinstance(job.survey, Exception):
            raise job.survey
        whole = job.survey
        if _too_long_for_a_worker(whole):
            _warn_serial(whole.why_whole)
            return SerialAnalysis(whole.recording, whole.plan, self._batch.block_s)
        pieces = ((cut, result()) for cut, result in tasks)
        return StitchedAnalysis(whole, pieces)


def _open(item: Readable, read_options: Mapping[str, Any]) -> BaseRecording:
    if isinstance(item, BaseRecording):
        return item
    from pqiflow.formats.reading import open_recording

    return open_recording(item, **read_options)


def _survey_file(
    path: Path, read_options: Mapping[str, Any], plan: Plan
) -> tuple[Survey, Piece | None]:
    """Open a file on a worker. One that stays whole is analysed at once, while it is open."""
    whole = survey(_open(path, read_options), plan)
    if len(whole.cuts) > 1 or _too_long_for_a_worker(whole):
        return whole, None
    return whole, analyze_piece(whole.recording, plan, whole.cuts[0])


def _too_long_for_a_worker(whole: Survey) -> bool:
    return bool(whole.why_whole) and whole.recording.duration > _LONGEST_WHOLE_S


def _warn_serial(why: str) -> None:
    warnings.warn(f"{why} It is analysed in one process.", PqiflowWarning, stacklevel=1)
