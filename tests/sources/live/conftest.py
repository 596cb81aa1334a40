import threading
import time
import warnings

import numpy as np
import pytest

from pqiflow.node import run_sources


class Running:
    """A source that runs on a thread, and what it has given."""

    def __init__(self, source, stalled=False):
        self.health, self.frames, self._failure = source.health, [], None
        self.gate, self._stop = threading.Event(), threading.Event()
        if not stalled:  # or else the graph stops at its first block, until the gate is set
            self.gate.set()
        self._tap = source.map(lambda frame: (self.frames.append(frame), self.gate.wait()))
        self._thread = threading.Thread(target=self._run, args=(source,), daemon=True)
        self._thread.start()

    def _run(self, source):
        try:
            run_sources([source], stop=self._stop)
        except Exception as failure:
            self._failure = failure

    @property
    def data(self):
        frames = list(self.frames)
        assert [frame.start for frame in frames] == [0, *(frame.stop for frame in frames)][:-1]
        return np.concatenate([frame.data for frame in frames], axis=1)

    @property
    def known(self):
        """How many samples have come, gaps left out."""
        return sum(np.isfinite(frame.data[0]).sum() for frame in list(self.frames))

    def until(self, condition, meanwhile=lambda: None):
        deadline = time.monotonic() + 30
        while True:
            if self._failure:
                raise self._failure
            if condition():
                return self
            assert time.monotonic() < deadline, self.health
            meanwhile()
            time.sleep(0.01)

    def to_end(self):
        self.until(lambda: not self._thread.is_alive())
        return self.until(lambda: True)

    def stop(self):
        self._stop.set()
        self.gate.set()
        self._thread.join()


@pytest.fixture
def start():
    """`start(source)` runs a source until the test ends."""
    started = []
    yield lambda source, **options: started.append(Running(source, **options)) or started[-1]
    for running in started:
        running.stop()


@pytest.fixture
def ramp():
    """`ramp(start, stop)` is a voltage that counts the samples, and a current twice that."""
    warnings.filterwarnings("ignore", "The stream starts with no signal near|The nominal freq")
    return lambda start, stop: np.arange(start, stop, dtype="float32") * np.float32([[1], [2]])
