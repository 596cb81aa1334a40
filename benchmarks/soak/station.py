"""The processes of the soak: `pqiflow live` with its sender, and a broker. All use 127.0.0.1."""

import http.client
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.soak.plant import F0, FS, Plant

HOST = "127.0.0.1"
MIDNIGHT = datetime(2024, 3, 4)

_PATIENCE_S = 300
_BLOCK = 5 * FS


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition: Callable[[], object]) -> None:
    """Return once `condition` is true. It may fail meanwhile, as a file or a port is not ready."""
    deadline = time.monotonic() + _PATIENCE_S
    while time.monotonic() < deadline:
        with suppress(OSError, ValueError):
            if condition():
                return
        time.sleep(0.2)
    raise TimeoutError("The soak has stalled. See the logs in its folder.")


class Broker:
    """A Mosquitto of our own, if it is installed."""

    def __init__(self, folder: Path) -> None:
        places = os.pathsep.join([*os.get_exec_path(), "/usr/sbin"])
        self.program, self.port = shutil.which("mosquitto", path=places), free_port()
        self._configuration = folder / "mosquitto.conf"
        self._configuration.write_text(f"listener {self.port} {HOST}\nallow_anonymous true\n")
        self._process: subprocess.Popen | None = None

    def start(self) -> None:
        if self.program and not self._process:
            command = [self.program, "-c", str(self._configuration)]
            self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
            wait_for(lambda: socket.create_connection((HOST, self.port)).close() is None)

    def stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None


@dataclass
class Piece:
    """Samples that were sent one after another."""

    first: int  # the plant's number of the first
    reconnected: bool  # whether a new connection begins with it
    count: int = 0


class Run:
    """One process of `pqiflow live`, and what was sent to it."""

    def __init__(self, plant: Plant, folder: Path, first: int, options: list[str]) -> None:
        self._plant, self._folder, self._options = plant, folder, options
        self.start_time = MIDNIGHT + timedelta(seconds=first // FS)
        self.pieces = [Piece(first, reconnected=False)]
        self.was_killed = False
        self.memory_mb: list[float] = []
        self._port, self._page_port = free_port(), free_port()
        self._log = folder / f"log-{self.start_time:%H%M%S}.txt"
        self._links: list[socket.socket] = []
        with self._log.open("w") as log:
            command = self._command(self._port, self._page_port)
            self.process = psutil.Popen(command, cwd=folder, stdout=log, stderr=log)

    @property
    def position(self) -> int:
        """The plant's number of the next sample to send."""
        return self.pieces[-1].first + self.pieces[-1].count

    @property
    def log(self) -> str:
        return self._log.read_text()

    def connect(self) -> None:
        """Call twice: the first connection stays idle, and must not keep the second out."""
        self._hang_up()
        for _ in range(2):
            wait_for(lambda: not self._links.append(socket.create_connection((HOST, self._port))))
        if self.pieces[-1].count:
            self.pieces.append(Piece(self.position, reconnected=True))

    def jump(self, seconds: float) -> None:
        """Skip samples, or send old ones again, without a word."""
        self.pieces.append(Piece(self.position + round(seconds * FS), reconnected=False))

    def send_until(self, stop: int) -> None:
        """Send as fast as the run takes the samples."""
        while self.position < stop:
            numbers = np.arange(self.position, min(self.position + _BLOCK, stop))
            self._links[-1].sendall(self._plant.samples(numbers).T.tobytes())
            self.pieces[-1].count += len(numbers)

    def look(self) -> None:
        """Load the dashboard's page, and note the memory."""
        with closing(http.client.HTTPConnection(HOST, self._page_port, _PATIENCE_S)) as page:
            page.request("GET", "/")
            answer = page.getresponse()
            if answer.status != 200 or b"pqiflow" not in answer.read():
                raise RuntimeError(f"The dashboard answered with the status {answer.status}.")
        self.memory_mb.append(self.process.memory_info().rss / 1e6)

    def second_run_is_refused(self) -> bool:
        command = self._command(free_port(), free_port())
        second = subprocess.run(command, cwd=self._folder, capture_output=True, timeout=_PATIENCE_S)
        return second.returncode == 2 and b"Another run is writing" in second.stderr

    def wait_until_stored(self) -> None:
        """Stay silent until all but the last second that was sent can be read from the disk."""
        sent_s = sum(piece.count for piece in self.pieces) / FS

        def is_stored() -> bool:
            newest = max(self._folder.glob("indices-???????????????.parquet"))
            clock = pd.read_parquet(newest, columns=["clock"]).clock.max()
            return clock >= self.start_time + timedelta(seconds=sent_s - 1)

        wait_for(is_stored)

    def end(self, *, kill: bool) -> None:
        if self.process.poll() is None:
            # Windows has no SIGTERM that a process could catch.
            self.was_killed = kill or sys.platform == "win32"
            self.process.kill() if kill else self.process.terminate()
            self.process.wait(_PATIENCE_S)
        self._hang_up()

    def _hang_up(self) -> None:
        while self._links:
            self._links.pop().close()

    def _command(self, port: int, page_port: int) -> list[str]:
        arguments = (
            f"live tcp://{HOST}:{port} --listen --timeout {_PATIENCE_S} --fs {FS} --channels u,i "
            f"--f0 {F0} --start-time {self.start_time.isoformat()} --port {page_port} --no-browser "
            "--set hilbert.rows_per_cycle=1 --out indices.parquet --out events=events.csv "
            "--out report.html --capture records"
        )
        return [sys.executable, "-m", "pqiflow", *arguments.split(), *self._options]
