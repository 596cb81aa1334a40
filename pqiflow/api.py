"""`analyze`: recordings in, their tables out."""

import math
import numbers
import os
import warnings
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, overload

from pqiflow.errors import ClusterLost, PqiflowError, PqiflowWarning
from pqiflow.graph.analysis import Analysis
from pqiflow.graph.batch import Batch, Readable, as_readable, check_read_options
from pqiflow.graph.collecting import Collector
from pqiflow.graph.file import GraphName
from pqiflow.graph.plan import load_plan
from pqiflow.recording import BaseRecording
from pqiflow.result import Result, build_result


@overload
def analyze(recording: Readable, **options: Any) -> Result: ...  # type: ignore[overload-overlap]
@overload
def analyze(recording: Iterable[Readable], **options: Any) -> list[Result | PqiflowError]: ...
def analyze(  # type: ignore[misc]
    recording: Readable | Iterable[Readable],
    *,
    graph: GraphName | None = None,
    harmonics: int | None = None,
    block: float | None = None,
    u_nominal: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    read_options: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Result | list[Result | PqiflowError]:
    """Run a recording through a graph, and return its indices, components and events.

    Args:
        recording: a `Recording` or the path of one. Given a list of them, a list comes back, in
            which a recording that failed has its `PqiflowError` in place of a `Result`.
        graph: a shipped graph's name or a graph file. The default is `step-aware`.
        harmonics: the highest order, capped by the sample rate. The default is the graph's: 50.
        block: feed this many seconds at a time, as a live source would.
        u_nominal: the nominal voltage for dips and swells. By default it is estimated.
        overrides: other settings of the graph, as in `{"node.setting": value}`.
        read_options: keywords of `read`, for the recordings given as paths.
        jobs: use this many local worker processes.
        scheduler: use a running Dask cluster: its scheduler's address, or a `distributed.Client`.
        checkpoint: a folder for the workers' finished pieces. The same call resumes from it.

    Returns:
        A `Result`, whose tables are pandas DataFrames.

    >>> import pqiflow
    >>> result = pqiflow.analyze(pqiflow.simulate("steady", duration=1))
    >>> round(result.indices.u1_a.median())
    230
    """
    single = isinstance(recording, BaseRecording | str | os.PathLike)
    items = _as_list([recording] if single else recording)
    if block is not None and not (isinstance(block, numbers.Real) and 0 < float(block) < math.inf):
        raise PqiflowError(f"block is a positive number of seconds, not {block!r}.")
    if read_options:
        check_read_options(read_options, items)
    batch = new_batch(
        plan=load_plan(graph, harmonics=harmonics, u_nominal=u_nominal, overrides=overrides),
        read_options=read_options or {},
        block_s=block,
        jobs=jobs,
        scheduler=scheduler,
        checkpoint_folder=None if checkpoint is None else Path(checkpoint),
    )
    results: list[Result | PqiflowError] = []
    with closing(batch.analyses(items)) as analyses:
        for item, opener in zip(items, analyses, strict=True):
            try:
                result = _collect(opener())
            except PqiflowError as error:
                if single or isinstance(error, ClusterLost):
                    raise
                results.append(error)
                notes = [f"Recording {len(results)} of {len(items)} failed. {error}"]
            else:
                results.append(result)
                # `read` has given a Recording's own warnings already.
                told = item.warnings if isinstance(item, BaseRecording) else ()
                notes = [note for note in result.warnings if note not in told]
            for note in notes:
                warnings.warn(note, PqiflowWarning, stacklevel=2)
    for item in items:
        if saved := batch.checkpoint(item):
            saved.remove()
    return result if single else results


def new_batch(*, jobs: int | None, scheduler: Any, **settings: Any) -> Batch:
    """Return a batch that runs in this process, or on a cluster if one is asked for."""
    if jobs is None and scheduler is None:
        return Batch(**settings)
    from pqiflow.cluster.batch import ClusterBatch

    return ClusterBatch(jobs=jobs, scheduler=scheduler, **settings)


def _as_list(recordings: Any) -> list[Readable]:
    listed = isinstance(recordings, Iterable) and not hasattr(recordings, "shape")
    return [as_readable(item) for item in (recordings if listed else [recordings])]


def _collect(analysis: Analysis) -> Result:
    collector = Collector(analysis.output)
    analysis.run()
    return build_result(collector.take(), analysis.notes)
