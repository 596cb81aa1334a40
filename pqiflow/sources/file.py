"""The `file` source."""

import warnings
from collections.abc import Iterator

from pqiflow.errors import PqiflowWarning
from pqiflow.formats.reading import FileRecording, open_recording
from pqiflow.frames import PHASES_OF_WIRING, Samples
from pqiflow.node import Source
from pqiflow.settings import setting

_NOT_FOR_READING = ("path", "block_s", "first_sample", "stop_sample")


class File(Source, name="file"):
    """Read a recording from a file, a block at a time. What is not set is found from the file."""

    path: str | list[str] = setting(description="the file to read, or the files to join")
    record: int | None = setting(None, "which of the file's records, counted from 1", minimum=1)
    u: list[str | int] | str | int | None = setting(None, "voltage channels, by name or number")
    i: list[str | int] | str | int | None = setting(None, "current channels, or 'none'")
    neutral: str | int | None = setting(None, "channel of the neutral current")
    fs: float | None = setting(None, "sample rate, in place of the file's", unit="Hz")
    f0: float | None = setting(None, "nominal frequency", unit="Hz", minimum=10, maximum=1000)
    wiring: str | None = setting(None, "how the supply is wired", choices=tuple(PHASES_OF_WIRING))
    line_to_line: list[str] | None = setting(None, "lines of each voltage, such as ['ab', 'cb']")
    u_scale: float | list[float] = setting(1.0, "factor on the voltages: one, or one each")
    i_scale: float | list[float] = setting(1.0, "factor on the currents: one, or one each")
    u_delay: float | list[float] = setting(0.0, "delay of the voltage sensors", unit="s")
    i_delay: float | list[float] = setting(0.0, "delay of the current sensors", unit="s")
    primary: bool = setting(True, "apply the transformer ratios")
    start_time: str | None = setting(None, "clock time of the first sample, in ISO 8601")
    encoding: str | None = setting(None, "encoding of a text file")
    layout: str | None = setting(None, "currents and voltages in Sampled Values, such as 'I6U2'")
    block_s: float | None = setting(None, "length of each block", unit="s", minimum=1e-6)
    first_sample: int = setting(0, "number of the first sample to read", minimum=0)
    stop_sample: int | None = setting(None, "number of the sample to stop before", minimum=0)

    _recording: FileRecording | None = None

    def open(self) -> FileRecording:
        """Return the recording. The first call opens the file, and raises its warnings."""
        if self._recording is None:
            options = {
                key: getattr(self, key) for key in File.settings if key not in _NOT_FOR_READING
            }
            self._recording = open_recording(self.path, **options)
            for warning in self._recording.warnings:
                warnings.warn(
                    f"{self._recording.path.name}: {warning}", PqiflowWarning, stacklevel=2
                )
        return self._recording

    def blocks(self) -> Iterator[Samples | None]:
        yield from self.open().blocks(self.block_s, self.first_sample, self.stop_sample)
