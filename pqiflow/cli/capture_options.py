"""The options that keep the samples around events."""

import argparse
from typing import TYPE_CHECKING, Any

from pqiflow.errors import PqiflowError

if TYPE_CHECKING:
    from pqiflow.graph.outputs import Ends
    from pqiflow.sinks.capture import Capture

# By the setting of the `capture` sink that each one gives.
_OPTIONS: dict[str, tuple[str, Any, str, str]] = {
    "folder": ("--capture", str, "FOLDER", "write the samples around each event as COMTRADE"),
    "before_s": ("--capture-before", float, "SECONDS", "signal before an event (default: 0.5)"),
    "after_s": ("--capture-after", float, "SECONDS", "signal after an event (default: 0.5)"),
    "kinds": (
        "--capture-kinds",
        lambda text: [kind.strip() for kind in text.split(",")],
        "KINDS",
        "only these events, as in dip,swell,alarm (default: all)",
    ),
    "limit_mb": ("--capture-limit", float, "MB", "space that the records may take (default: 1000)"),
}


def add_capture_options(parser: argparse.ArgumentParser) -> None:
    """Add `--capture` and its settings."""
    group = parser.add_argument_group("waveforms of events")
    for name, (flag, kind, metavar, text) in _OPTIONS.items():
        group.add_argument(flag, dest=f"capture_{name}", type=kind, metavar=metavar, help=text)


def capture_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Return the settings that were given. There are none without `--capture`."""
    values = {name: getattr(args, f"capture_{name}") for name in _OPTIONS}
    given = {name: value for name, value in values.items() if value is not None}
    if given and "folder" not in given:
        raise PqiflowError(f"{_OPTIONS[next(iter(given))][0]} needs --capture FOLDER.")
    return given


def attach_capture(ends: "Ends", args: argparse.Namespace, prefix: str = "") -> "Capture | None":
    """Give a pipeline the sink that the options ask for, if they do.

    Call this before `attach_outputs`, so that a report can tell what the capture left out.
    """
    if not (settings := capture_settings(args)):
        return None
    from pqiflow.sinks.capture import Capture

    capture = Capture(ends.input, ends.output, prefix=prefix, **settings)
    capture.open()
    return capture
