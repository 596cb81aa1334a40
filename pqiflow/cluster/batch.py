"""Analyse recordings one after another, with workers running ahead."""

import itertools
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from pqiflow.cluster.analysis import StitchedAnalysis
from pqiflow.cluster.connection import Workers, check_choice, connect
from pqiflow.cluster.cuts import Cut
from pqiflow.cluster.pieces import Piece, analyze_piece, finish_events, portable
from pqiflow.cluster.saved_pieces import has_piece, load_piece, save_piece
from pqiflow.cluster.survey import Survey, survey, why_uncuttable
from pqiflow.errors import ClusterLost, PqiflowError, PqiflowWarning
from pqiflow.formats.selection import Selection, select
from pqiflow.graph.analysis import Analysis, SerialAnalysis
from pqiflow.graph.batch import Batch, Openers, Readable, open_item
from pqiflow.graph.checkpoint import Checkpoint, fingerprint
from pqiflow.graph.plan import Plan
from pqiflow.recording import BaseRecording

# A worker returns its tables all at once, so a longer recording that cannot be cut runs here.
_LONGEST_WHOLE_S = 1800

_T = TypeVar("_T")


@dataclass(frozen=True, kw_only=True)
class ClusterBatch(Batch):
    """A batch for `jobs` new local workers, or for those of a running `scheduler`."""

    jobs: int | None = None
    scheduler: Any = None

    def __post_init__(self) -> None:
        check_choice(self.jobs, self.scheduler)
        super().__post_init__()

    def analyses(self, items: Sequence[Readable]) -> Openers:
        if not items:
            return
        self._check_graph_is_reusable()
        if len(items) == 1 and (why := why_uncuttable(self.plan)):
            _warn_serial(why)
            yield from super().analyses(items)
        else:
            with connect(self.jobs, self.scheduler) as workers:
                yield from _Dispatcher(self, workers).analyses(items)


@dataclass(eq=False)
class _Job:
    """One recording, once its survey is back or has failed."""

    survey: Survey | Exception
    abandoned: bool = False  # after a failure, no more of its pieces are started


_Task = tuple[Cut, Callable[[], Piece]]


class _Dispatcher:
    """Keeps a few tasks a worker under way, and hands their results over in order."""

    def __init__(self, batch: ClusterBatch, workers: Workers) -> None:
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
        files = select(item).absolute()
        return self._workers.submit(_survey_file, files, self._batch.read_options, plan)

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
                save_piece(checkpoint, name, piece)
            return piece

        if checkpoint and has_piece(checkpoint, name):
            return lambda: load_piece(checkpoint, name) or finish(start())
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


def _survey_file(
    files: Selection, read_options: Mapping[str, Any], plan: Plan
) -> tuple[Survey, Piece | None]:
    """Open a file on a worker. One that stays whole is analysed at once, while it is open."""
    whole = survey(open_item(files, read_options), plan)
    if len(whole.cuts) > 1 or _too_long_for_a_worker(whole):
        return whole, None
    return whole, analyze_piece(whole.recording, plan, whole.cuts[0])


def _too_long_for_a_worker(whole: Survey) -> bool:
    return bool(whole.why_whole) and whole.recording.duration > _LONGEST_WHOLE_S


def _warn_serial(why: str) -> None:
    warnings.warn(f"{why} It is analysed in one process.", PqiflowWarning, stacklevel=1)
