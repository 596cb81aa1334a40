"""The work of `pqiflow analyze`: each recording to its outputs, whatever becomes of the others."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pqiflow.api import new_batch
from pqiflow.cli.batch_files import check_targets, distinct_names, find_inputs, plan_outputs
from pqiflow.cli.capture_options import attach_capture, capture_settings
from pqiflow.cli.graph_options import graph_options
from pqiflow.cli.messages import BAD_INPUT, print_error, show_warning
from pqiflow.cli.options import reading_options
from pqiflow.errors import ClusterLost, PqiflowError
from pqiflow.formats.safe_files import explaining_failure
from pqiflow.formats.selection import Selection, select
from pqiflow.graph.analysis import Analysis, Progress
from pqiflow.graph.checkpoint import Checkpoint, describe_files
from pqiflow.graph.outputs import Output, attach_outputs
from pqiflow.graph.plan import load_plan
from pqiflow.sinks._index_check import IndexCheck
from pqiflow.sinks.summary import Summary

_CHECKPOINT_FOLDER = ".pqiflow-checkpoint"
_PROGRESS_DELAY_S = 0.5
_LONG_S = 1800  # of signal


@dataclass(frozen=True, eq=False)
class _Job:
    """One recording, and where its results go."""

    selection: Selection
    name: str  # stands for {name} in the outputs
    outputs: list[Output]
    checkpoint: Checkpoint | None

    @property
    def title(self) -> str:
        return str(select([path.name for path in self.selection.paths], self.selection.record))

    @property
    def written(self) -> list[str]:
        return [str(output.path) for output in self.outputs if output.path]

    def earlier_outcome(self) -> dict[str, Any]:
        """Return what a stopped run found, if the input and the outputs are as it left them."""
        outcome = self.checkpoint and self.checkpoint.load_outcome()
        if not outcome or outcome["written"] != self.written:
            return {}
        if describe_files(path for path, *_ in outcome["files"]) == outcome["files"]:
            return dict(outcome)
        return {}


class BatchRun:
    """One `pqiflow analyze` command."""

    def __init__(self, args: argparse.Namespace) -> None:
        plan, paths = load_plan(**graph_options(args)), find_inputs(args.files)
        self._args, self._inputs = args, [*paths, plan.path, *args.plugin]
        groups = [paths] if args.join else [[path] for path in paths]
        names = distinct_names([group[0] for group in groups])
        outputs = plan_outputs(args.out, names, several=len(groups) > 1)
        if args.trends and not any(output.kind == "report" for output in outputs[0]):
            raise PqiflowError("--trends chooses the plots of a report. Add --out report.html.")
        self._batch = new_batch(
            plan=plan,
            read_options=reading_options(args),
            jobs=args.jobs,
            scheduler=args.scheduler,
            checkpoint_folder=args.checkpoint or _default_checkpoint(outputs[0]),
            checkpoint_key=(
                args.out,
                args.trends,
                capture_settings(args),
                describe_files(args.plugin),
            ),
        )
        self._jobs: list[_Job] = []
        self._add(map(select, groups), names, outputs)
        self._failed: list[_Job] = []
        self._settings = {"graph": plan.path.stem, **self._batch.read_options} | {
            name: step.node_type.check_settings(name, step.settings)
            for name, step in plan.steps.items()
        }
        prints_a_table = any(output.target == "-" for output in outputs[0])
        self._summaries = sys.stderr if prints_a_table else sys.stdout

    def run(self) -> int:
        """Analyse every recording, and return the exit status."""
        # Only reading a file tells that it has several records, so those come in a second round.
        if with_records := self._run_round(self._jobs):
            self._jobs = [job for job in self._jobs if job not in with_records]
            first = len(self._jobs)
            for job in with_records:
                self._add_records(job)
            self._run_round(self._jobs[first:])
        for job in self._jobs:
            if job.checkpoint:
                job.checkpoint.remove()
        if failed := [str(job.selection) for job in self._failed]:
            listed = "; ".join(failed) if with_records else ", ".join(failed)
            print_error(f"{len(failed)} of {len(self._jobs)} recordings failed: {listed}")
        return BAD_INPUT if failed else 0

    def _add(
        self, selections: Iterable[Selection], names: list[str], outputs: list[list[Output]]
    ) -> None:
        for selection, name, own in zip(selections, names, outputs, strict=True):
            self._jobs.append(_Job(selection, name, own, self._batch.checkpoint(selection)))
        check_targets((output for job in self._jobs for output in job.outputs), self._inputs)

    def _add_records(self, job: _Job) -> None:
        from pqiflow.formats.detection import Hints
        from pqiflow.formats.records import Records

        count = Records(job.selection.absolute(), Hints(self._args.encoding)).count
        numbers = range(1, count + 1)
        names = [f"{job.name}-{number:0{len(str(count))}}" for number in numbers]
        selections = (select(job.selection, number) for number in numbers)
        self._add(selections, names, plan_outputs(self._args.out, names, several=True))

    def _run_round(self, jobs: list[_Job]) -> list[_Job]:
        """Analyse these recordings. Return those that turn out to hold several records."""
        from pqiflow.formats.detection import SeveralRecordsError

        earlier = [job.earlier_outcome() for job in jobs]
        if done := sum(map(bool, earlier)):
            print(f"Resuming: {done} of {len(earlier)} recordings are done.", file=sys.stderr)
        to_do = [job.selection for job, old in zip(jobs, earlier, strict=True) if not old]
        with_records = []
        with closing(self._batch.analyses(to_do)) as analyses:
            for number, (job, outcome) in enumerate(zip(jobs, earlier, strict=True), 1):
                # Outside the `try`: what fails here fails for the whole batch.
                opener = None if outcome else next(analyses)
                count = f" ({number} of {len(jobs)})" if len(jobs) > 1 else ""
                try:
                    self._report(job, self._analyze(job, opener(), count) if opener else outcome)
                except SeveralRecordsError:
                    with_records.append(job)
                except (PqiflowError, OSError) as error:
                    if len(self._jobs) == 1 or isinstance(error, ClusterLost | BrokenPipeError):
                        raise
                    cause = str(error).removeprefix(f"{job.selection.path.name}: ")
                    if job.selection.record:
                        print_error(f"{job.selection}: {cause}")
                    else:
                        print_error(error, about=job.selection.path)
                    self._failed.append(job)
        return with_records

    def _analyze(self, job: _Job, analysis: Analysis, count: str) -> dict[str, Any]:
        read = getattr(analysis.recording, "files", job.selection.paths)
        for path in map(Path, job.written):
            with explaining_failure(path):
                path.parent.mkdir(parents=True, exist_ok=True)
        index_check = IndexCheck(analysis.output)
        summary = Summary(analysis.output)
        capture = attach_capture(analysis, self._args, prefix=job.name)
        sinks = attach_outputs(
            analysis,
            job.outputs,
            live=False,
            inputs=read,
            title=job.title,
            run_settings=self._settings,
            u_nominal=self._args.u_nominal,
            indices=self._args.trends,
        )
        for sink in sinks:
            if "warnings" in sink.settings:
                sink.warnings = analysis.notes  # the list itself, which grows during the run
        if analysis.recording.duration > _LONG_S:
            # Told now as well as at the end, since it may be worth stopping to mend an option.
            self._warn(job, analysis.notes)
        with _progress_bar(job.title + count, analysis.recording.duration) as progress:
            analysis.run(progress)
        outcome = {
            "summary": summary.text(),
            "notes": analysis.notes,
            "captured": capture and capture._outcome(),
            "written": job.written,
            "files": describe_files([*read, *job.written]),
        }
        try:
            index_check.confirm(analysis.recording.duration)
        except PqiflowError:
            self._report(job, outcome)  # its warnings and events may show the cause
            raise
        if job.checkpoint and len(self._jobs) > 1:
            job.checkpoint.save_outcome(outcome)
        return outcome

    def _report(self, job: _Job, outcome: dict[str, Any]) -> None:
        print(f"{job.selection}\n{outcome['summary']}", file=self._summaries, flush=True)
        self._warn(job, outcome["notes"])
        for path in outcome["written"]:
            print(f"Wrote {path}", file=sys.stderr)
        if outcome.get("captured"):
            print(outcome["captured"], file=sys.stderr)
        if len(self._jobs) > 1:
            print(file=self._summaries, flush=True)

    def _warn(self, job: _Job, notes: list[str]) -> None:
        for note in notes:
            show_warning(f"{job.selection}: {note}" if len(self._jobs) > 1 else note)


def _default_checkpoint(outputs: list[Output]) -> Path | None:
    return next(
        (output.path.parent / _CHECKPOINT_FOLDER for output in outputs if output.path), None
    )


@contextmanager
def _progress_bar(title: str, duration_s: float) -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield lambda seconds: None
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {n:.0f} of {total:.0f} s of signal, {remaining} left"
    with tqdm(
        desc=title, total=duration_s, bar_format=layout, delay=_PROGRESS_DELAY_S, leave=False
    ) as bar:
        # Rounding must not carry it past its total.
        yield lambda seconds: bar.update(min(seconds, duration_s - bar.n))
