"""Prepare a recording for the workers: where it is cut, and what every piece must be told."""

from dataclasses import dataclass, field

import numpy as np

from pqiflow.cluster.cuts import Cut, plan_cuts, uncuttable_nodes
from pqiflow.frames import Table
from pqiflow.graph.collecting import Collector, noting_warnings, run_until
from pqiflow.graph.pipeline import Pipeline
from pqiflow.graph.plan import Plan, load_plan
from pqiflow.recording import BaseRecording
from pqiflow.sources.recording import Recording as RecordingSource

_PROBE_S = 0.5
# A voltage that rises this far shows that the opening was not the supply's normal state.
_RISE_RATIO = 2.0


@dataclass(frozen=True)
class Survey:
    """An opened recording, its cuts, and the plan that each piece follows."""

    recording: BaseRecording
    plan: Plan
    cuts: list[Cut]
    why_whole: str = ""  # why it cannot be cut, however long it is
    opening: list[Table] = field(default_factory=list)  # what no piece will state again


def survey(recording: BaseRecording, plan: Plan) -> Survey:
    """Plan the cuts, and settle the nominal voltage, which each piece would estimate anew."""
    cuts = plan_cuts(recording, plan)
    guessing = [
        name
        for name, step in plan.steps.items()
        if "u_nominal" in step.node_type.settings and step.settings.get("u_nominal") is None
    ]
    if len(cuts) == 1 or not guessing or not recording.supply.has_voltage:
        return Survey(recording, plan, cuts, why_uncuttable(plan))
    last = recording.length - round(_PROBE_S * recording.fs)
    levels = [_level_v(recording, first) for first in [*(cut.first_sample for cut in cuts), last]]
    if max(levels) > _RISE_RATIO * levels[0]:
        why = "The recording starts at a much lower voltage, so it is cut only with u_nominal."
        return Survey(recording, plan, [Cut(0, recording.length)], why)
    # A node with no estimate of its own needs only the rough size, as to tell a dead line.
    estimates, opening = _estimate(recording, plan, guessing)
    volts = {name: estimates.get(name, max(levels)) or None for name in guessing}
    told = load_plan(plan, overrides={f"{name}.u_nominal": volts[name] for name in volts})
    return Survey(recording, told, cuts, opening=opening)


def why_uncuttable(plan: Plan) -> str:
    """Return why no recording can be cut for this graph, or nothing if it can."""
    names = ", ".join(uncuttable_nodes(plan))
    return names and f"{plan.path.name} cannot be cut in time: memory_s is not set for {names}."


def _level_v(recording: BaseRecording, first: int) -> float:
    """Return the RMS voltage of the middle phase, just after sample `first`."""
    data = recording.samples(first, first + round(_PROBE_S * recording.fs)).data
    squares = np.nan_to_num(data[: recording.supply.phases]) ** 2
    return float(np.sqrt(np.median(squares.mean(axis=1))))


def _estimate(
    recording: BaseRecording, plan: Plan, names: list[str]
) -> tuple[dict[str, float | None], list[Table]]:
    """Run the nodes that have a `nominal_v` until they know it. Return it, and their tables."""
    built = Pipeline(plan).nodes
    names = [name for name in names if hasattr(built[name], "nominal_v")]
    if not names:
        return {}, []
    source = RecordingSource(recording=recording, block_s=1)
    pipeline = Pipeline(plan.leading_to(names), source=source)
    collector = Collector(pipeline.output)
    with noting_warnings([], show=False):
        run_until(pipeline, lambda: all(pipeline.nodes[name].nominal_v for name in names))
    volts = {name: pipeline.nodes[name].nominal_v for name in names}
    return volts, [table for table in collector.take() if table.name == "nominal"]
