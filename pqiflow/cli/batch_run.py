"""The work of `pqiflow analyze`: each recording to its outputs, whatever becomes of the others."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pqiflow.api import new_batch
from pqiflow.cli.batch_files import find_inputs, plan_outputs
from pqiflow.cli.graph_options import graph_options
from pqiflow.cli.messages import BAD_INPUT, print_error, show_warning
from pqiflow.cli.options import reading_options
from pqiflow.errors import ClusterLost, PqiflowError
from pqiflow.graph.analysis import Analysis, Progress
from pqiflow.graph.checkpoint import Checkpoint, describe_files
from pqiflow.graph.outputs import Output, attach_outputs
from pqiflow.graph.plan import load_plan
from pqiflow.sinks.summary import Summary

_CHECKPOINT_FOLDER = ".pqiflow-checkpoint"
_PROGRESS_DELAY_S = 0.5
_LONG_S = 1800  # of signal


@dataclass(frozen=True)
class _File:
    path: Path
    outputs: list[Output]
    checkpoint: Checkpoint | None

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
        options = graph_options(args)
        plan, paths = load_plan(**options), find_inputs(args.files)
        outputs = plan_outputs(args.out, paths, [plan.path, *args.plugin])
        self._batch = new_batch(
            plan=plan,
            read_options=reading_options(args),
            jobs=args.jobs,
            scheduler=args.scheduler,
            checkpoint_folder=args.checkpoint or _default_checkpoint(outputs[0]),
            checkpoint_key=(args.out, describe_files(args.plugin)),
        )
        self._files = [
            _File(path, own, self._batch.checkpoint(path))
            for path, own in zip(paths, outputs, strict=True)
        ]
        self._u_nominal = args.u_nominal
        self._settings = {"graph": plan.path.stem, **self._batch.read_options} | {
            name: step.node_type.check_settings(name, step.settings)
            for name, step in plan.steps.items()
        }
        prints_a_table = any(output.target == "-" for output in outputs[0])
        self._summaries = sys.stderr if prints_a_table else sys.stdout

    def run(self) -> int:
        """Analyse every recording, and return the exit status."""
        earlier = [file.earlier_outcome() for file in self._files]
        if done := sum(map(bool, earlier)):
            print(f"Resuming: {done} of {len(earlier)} recordings are done.", file=sys.stderr)
        to_do = [file.path for file, old in zip(self._files, earlier, strict=True) if not old]
        failed = []
        with closing(self._batch.analyses(to_do)) as analyses:
            for number, (file, outcome) in enumerate(zip(self._files, earlier, strict=True), 1):
                # Outside the `try`: what fails here fails for the whole batch.
                opener = None if outcome else next(analyses)
                try:
                    self._print(file, self._analyze(file, opener(), number) if opener else outcome)
                except (PqiflowError, OSError) as error:
                    if len(self._files) == 1 or isinstance(error, ClusterLost | BrokenPipeError):
                        raise
                    print_error(error, about=file.path)
                    failed.append(str(file.path))
        for file in self._files:
            if file.checkpoint:
                file.checkpoint.remove()
        if failed:
            print_error(f"{len(failed)} of {len(earlier)} recordings failed: {', '.join(failed)}")
        return BAD_INPUT if failed else 0

    def _analyze(self, file: _File, analysis: Analysis, number: int) -> dict[str, Any]:
        read = getattr(analysis.recording, "files", [file.path])
        summary = Summary(analysis.output)
        sinks = attach_outputs(
            analysis,
            file.outputs,
            live=False,
            inputs=read,
            title=file.path.name,
            run_settings=self._settings,
            u_nominal=self._u_nominal,
        )
        for sink in sinks:
            if "warnings" in sink.settings:
                sink.warnings = analysis.notes  # the list itself, which grows during the run
        if analysis.recording.duration > _LONG_S:
            # Told now as well as at the end, since it may be worth stopping to mend an option.
            self._warn(file, analysis.notes)
        count = f" ({number} of {len(self._files)})" if len(self._files) > 1 else ""
        with _progress_bar(file.path.name + count, analysis.recording.duration) as progress:
            analysis.run(progress)
        outcome = {
            "summary": summary.text(),
            "notes": analysis.notes,
            "written": file.written,
            "files": describe_files([*read, *file.written]),
        }
        if file.checkpoint and len(self._files) > 1:
            file.checkpoint.save_outcome(outcome)
        return outcome

    def _print(self, file: _File, outcome: dict[str, Any]) -> None:
        print(f"{file.path}\n{outcome['summary']}", file=self._summaries, flush=True)
        self._warn(file, outcome["notes"])
        for path in outcome["written"]:
            print(f"Wrote {path}", file=sys.stderr)
        if len(self._files) > 1:
            print(file=self._summaries, flush=True)

    def _warn(self, file: _File, notes: list[str]) -> None:
        for note in notes:
            show_warning(f"{file.path}: {note}" if len(self._files) > 1 else note)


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
