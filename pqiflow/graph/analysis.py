"""One recording on its way through a graph."""

import threading
from collections.abc import Callable

from streamz import Stream

from pqiflow.graph.collecting import noting_warnings
from pqiflow.graph.pipeline import Pipeline
from pqiflow.graph.plan import Plan
from pqiflow.recording import BaseRecording
from pqiflow.sources.recording import Recording as RecordingSource

Progress = Callable[[float], object]  # is told how many more seconds of signal are done


class Analysis:
    """Attach sinks to `output`, then `run`. `notes` gathers the warnings."""

    recording: BaseRecording
    notes: list[str]
    input: Stream
    output: Stream

    def run(self, progress: Progress = lambda seconds: None) -> None:
        """Send every table to `output` and flush it. After a failure, the sinks are aborted."""
        raise NotImplementedError


class SerialAnalysis(Analysis):
    """The recording is read block by block, in this process."""

    def __init__(self, recording: BaseRecording, plan: Plan, block_s: float | None) -> None:
        self.recording, self.notes = recording, list(recording.warnings)
        self._pipeline = Pipeline(
            plan, source=RecordingSource(recording=recording, block_s=block_s)
        )
        self.input, self.output = self._pipeline.input, self._pipeline.output

    def run(self, progress: Progress = lambda seconds: None) -> None:
        meter = self.input.map(lambda block: progress(block.data.shape[1] / block.supply.fs))
        with noting_warnings(self.notes, show=False):
            self._pipeline.run(stop=threading.Event())  # so that Ctrl-C gives no partial result
        meter.destroy()
