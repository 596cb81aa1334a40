"""What a long run says on standard error: a log of connections and losses, and a status line."""

import logging
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pqiflow.frames import Table
    from pqiflow.node import Health

_REFRESH_S = 0.5
_LOSS_NOTE_EVERY_S = 60.0

log = logging.getLogger("pqiflow")


def describe_health(health: "Health") -> str:
    """Return how much signal has come and how much is missing, in one line."""
    minutes, seconds = divmod(round(health.received_s, 1), 60)
    hours, minutes = divmod(int(minutes), 60)
    reconnected = f", {health.reconnections} reconnection(s)"
    return (
        f"{hours}:{minutes:02}:{seconds:04.1f} of signal, {_seconds(health.lost_s)} lost, "
        f"{_seconds(health.dropped_s)} dropped{reconnected if health.reconnections else ''}"
    )


def _seconds(length_s: float) -> str:
    # A single missing sample must not read as 0.
    return f"{length_s:.3g} s" if length_s < 100 else f"{length_s:.0f} s"


@contextmanager
def dated_log() -> Iterator[None]:
    """Print the log on standard error, with the computer's time on each line."""
    handler, level = logging.StreamHandler(sys.stderr), log.level
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def showing_status(health: "Health", *, status_line: bool) -> Iterator[None]:
    """Log losses as they occur, and keep a status line up to date."""
    done = threading.Event()
    watcher = threading.Thread(target=_watch, args=(health, status_line, done), daemon=True)
    if status_line:
        log.addFilter(_clear_line)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
        if status_line:
            log.removeFilter(_clear_line)
            _clear_line()


def log_alarms(table: "Table") -> None:
    """Log each alarm when it is raised. Its row in `events` comes only when it has ended."""
    if table.name == "alarms":
        for row in zip(
            *(table[name] for name in ("channel", "value", "limit", "start")), strict=True
        ):
            log.warning("Alarm: %s is %.5g, and has been past its limit of %g since %.3f s.", *row)


def _watch(health: "Health", status_line: bool, done: threading.Event) -> None:
    lost_s = dropped_s = quiet_until_s = 0.0
    while not done.wait(_REFRESH_S):
        grown = (health.lost_s, health.dropped_s) != (lost_s, dropped_s)
        if grown and health.state == "running" and time.monotonic() >= quiet_until_s:
            cause = "Samples were lost on the way"
            if health.dropped_s > dropped_s:
                cause = "The analysis cannot keep up, and samples were dropped"
            log.warning("%s. So far: %s.", cause, describe_health(health))
            lost_s, dropped_s = health.lost_s, health.dropped_s
            quiet_until_s = time.monotonic() + _LOSS_NOTE_EVERY_S
        if status_line:
            _draw(f"{health.state}, {health.lag_s:.1f} s behind: {describe_health(health)}")


def _draw(line: str) -> None:
    """Overwrite the terminal's last line. Spaces work where escape codes do not."""
    width = shutil.get_terminal_size().columns - 1
    with suppress(OSError):  # the terminal has closed, and the files still need finishing
        print(f"\r{line[:width]:{width}}\r", end="", file=sys.stderr, flush=True)


def _clear_line(_record: logging.LogRecord | None = None) -> bool:
    _draw("")
    return True
