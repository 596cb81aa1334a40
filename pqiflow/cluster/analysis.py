"""One recording whose tables come from workers, piece by piece."""

from collections.abc import Iterable

from streamz import Stream

from pqiflow.cluster.cuts import Cut
from pqiflow.cluster.pieces import Piece
from pqiflow.cluster.stitching import Stitcher
from pqiflow.cluster.survey import Survey
from pqiflow.graph.analysis import Analysis, Progress
from pqiflow.graph.collecting import noting_warnings
from pqiflow.node import abort, flush
from pqiflow.sources.recording import Recording as RecordingSource


class StitchedAnalysis(Analysis):
    """Join the pieces, and send their tables on as a run in one process would."""

    def __init__(self, whole: Survey, pieces: Iterable[tuple[Cut, Piece]]) -> None:
        self.recording, self.notes = whole.recording, list(whole.recording.warnings)
        self._opening, self._pieces = whole.opening, pieces
        # It never runs. A report reads the waveforms that it shows from its recording.
        self.input = RecordingSource(recording=self.recording)
        self.output = Stream()

    def run(self, progress: Progress = lambda seconds: None) -> None:
        stitcher = Stitcher()
        try:
            for table in self._opening:
                self.output.emit(table)
            for cut, piece in self._pieces:
                self.notes += [note for note in piece.notes if note not in self.notes]
                for table in stitcher.join(piece.tables, cut):
                    self.output.emit(table)
                progress(min(cut.to_s, self.recording.duration) - max(cut.from_s, 0))
        except BaseException:
            abort(self.input, self.output)
            raise
        with noting_warnings(self.notes, show=False):
            flush(self.input, self.output)
