"""The `sound_card` source."""

import time
from types import ModuleType

from pqiflow.channels.names import FULL_SCALE
from pqiflow.errors import PqiflowError, import_extra
from pqiflow.settings import setting
from pqiflow.sources._live.reader import TICK_S, Chunk, Connection, Header
from pqiflow.sources._live.source import CHANNELS, TIMEOUT_S, LiveSource

_BUFFER_S = 0.5  # asked of the driver, so that a busy moment loses nothing


class SoundCard(LiveSource, name="sound_card"):
    """Record from a sound card. Full scale is 1.0, until `u_scale` and `i_scale` say otherwise."""

    device: str | int | None = setting(None, "the input's number, or part of its name")
    fs: float | None = setting(None, "sample rate; by default the device's own", unit="Hz")
    channels: list[str] = CHANNELS
    timeout_s: float = TIMEOUT_S

    reconnect = True

    def prepare(self) -> None:
        self.sender = "the sound card" if self.device is None else f"sound card {self.device!r}"
        self._fs = self.fs

    def connect(self) -> Connection:
        sounddevice = _import_sounddevice()
        try:
            stream = sounddevice.InputStream(
                device=self.device,
                samplerate=self._fs,
                channels=len(self.channels),
                dtype="float32",
                latency=_BUFFER_S,
            )
        except (sounddevice.PortAudioError, ValueError) as error:
            raise PqiflowError(
                f"Cannot record {len(self.channels)} channel(s) from {self.sender}: "
                f"{str(error).splitlines()[0].rstrip(':')}. {_list_inputs(sounddevice)}"
            ) from None
        try:
            # The rate is kept, so that the card is opened alike after an outage.
            self._fs = self._fs or stream.samplerate
            header = Header.of(self.channels, self._fs, FULL_SCALE, self.f0)
            unbroken = False
            stream.start()
            while True:
                # A read of more than is there would wait for ever on an unplugged card.
                if available := stream.read_available:
                    data, overflowed = stream.read(available)
                    # Drivers differ on whether an overflow lies before, in or after this read.
                    if not overflowed:
                        yield Chunk(header, data.T.astype(float), 0 if unbroken else None)
                    unbroken = not overflowed
                yield None
                time.sleep(TICK_S / 10)
        except sounddevice.PortAudioError as error:
            raise ConnectionError(str(error)) from error
        finally:
            stream.close()


def _import_sounddevice() -> ModuleType:
    try:
        return import_extra("sounddevice", extra="sound", purpose="Recording from a sound card")
    except OSError:
        raise PqiflowError(
            "Recording from a sound card needs the PortAudio library. "
            "On Debian and Ubuntu: apt install libportaudio2"
        ) from None


def _list_inputs(sounddevice: ModuleType) -> str:
    inputs = [
        f"{device['index']}: {device['name']} ({device['max_input_channels']} channels)"
        for device in sounddevice.query_devices()
        if device["max_input_channels"]
    ]
    return f"The inputs are: {'; '.join(inputs)}." if inputs else "No input was found."
