"""The SOURCE of `pqiflow live` and its options, as a node type and its settings."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from pqiflow.cli.options import add_reading_options, reading_options
from pqiflow.errors import PqiflowError

if TYPE_CHECKING:
    from pqiflow.node import Source

FORMS = """\
sources:
  -                      raw interleaved samples on standard input
  tcp://HOST:PORT        the same over TCP
  zmq://HOST:PORT        a ZeroMQ PUB or PUSH sink of GNU Radio; or ipc://PATH
  daqopen://HOST[:PORT]  a daqopen publisher
  sv://INTERFACE         IEC 61850-9-2 Sampled Values (Linux)
  sound://[DEVICE]       a sound card
  FILE                   a recording, replayed in real time"""

_DAQOPEN_PORT = 50001
_SWITCH: dict[str, Any] = {"action": "store_const", "const": True}

# By the name of the setting that each one gives.
_OPTIONS: dict[str, dict[str, Any]] = {
    "channels": {
        "type": lambda text: text.split(","),
        "metavar": "NAMES",
        "help": "the columns of raw samples, as in ua,ub,uc,ia,ib,ic; give their rate with --fs",
    },
    "dtype": {"help": "type of a raw value: float32 (default), int16, >i2 for big-endian, ..."},
    "listen": _SWITCH | {"help": "tcp: wait for the sender to connect"},
    "reconnect": {"action": "store_const", "const": False, "help": "tcp: end with the connection"},
    "topic": {"metavar": "KEY", "help": "zmq: the key of the PUB sink"},
    "pull": _SWITCH | {"help": "zmq: the sender is a PUSH sink"},
    "sv_id": {"metavar": "ID", "help": "sv: the stream's svID or MAC address, among several"},
    "speed": {"type": float, "metavar": "FACTOR", "help": "file: play this much faster"},
    "repeat": _SWITCH | {"help": "file: start again at the end"},
    "timeout_s": {
        "type": float,
        "metavar": "SECONDS",
        "help": "silence that counts as a lost connection (default: 5)",
    },
    "queue_s": {
        "type": float,
        "metavar": "SECONDS",
        "help": "signal that may wait to be analysed (default: 10)",
    },
}
_FLAGS = {"reconnect": "--no-reconnect", "primary": "--secondary"}
_EXAMPLES = {"fs": "--fs 6400", "channels": "--channels ua,ub,uc,ia,ib,ic"}


def add_source_options(parser: argparse.ArgumentParser) -> None:
    """Add SOURCE, and the options of every kind of source."""
    parser.add_argument("source", metavar="SOURCE", help="where the samples come from; see below")
    group = parser.add_argument_group("source")
    for name, arguments in _OPTIONS.items():
        group.add_argument(_flag(name), dest=name, **arguments)
    add_reading_options(parser)


def source_settings(args: argparse.Namespace) -> tuple[type["Source"], dict[str, Any]]:
    """Return the type of the source that the arguments name, and its settings."""
    from pqiflow.graph.registry import node_class
    from pqiflow.settings import REQUIRED

    type_name, address = _parse_address(args.source)
    source_type: Any = node_class(type_name)
    given = {name: getattr(args, name) for name in _OPTIONS if getattr(args, name) is not None}
    given |= reading_options(args)
    if unused := [_flag(name) for name in given if name not in source_type.settings]:
        raise PqiflowError(f"The {type_name} source has no use for {' or '.join(unused)}.")
    if missing := [
        _EXAMPLES[name]
        for name, declared in source_type.settings.items()
        if declared.default is REQUIRED and name not in given | address
    ]:
        raise PqiflowError(
            f"These samples do not describe themselves. Say what they are, as in "
            f"{' '.join(missing)}."
        )
    return source_type, address | given


def _flag(name: str) -> str:
    return _FLAGS.get(name) or f"--{name.removesuffix('_s').replace('_', '-')}"


def _parse_address(text: str) -> tuple[str, dict[str, Any]]:
    scheme, is_address, rest = text.partition("://")
    match scheme.lower() if is_address else None:
        case None if text == "-":
            return "stdin", {}
        case None if Path(text).expanduser().exists():
            return "replay", {"path": text}
        case "tcp":
            host, port = _host_and_port(text)
            return "tcp", {"host": host.strip("[]"), "port": port}
        case "zmq":
            return "zeromq", {"address": "tcp://{}:{}".format(*_host_and_port(text))}
        case "ipc":
            return "zeromq", {"address": text}
        case "daqopen":
            host, port = _host_and_port(text, _DAQOPEN_PORT)
            return "daqopen", {"address": f"tcp://{host}:{port}"}
        case "sv":
            return "sampled_values", {"interface": rest}
        case "sound":
            return "sound_card", {"device": int(rest) if rest.isdecimal() else rest or None}
    raise PqiflowError(f"{text!r} is neither a file nor an address. These are the {FORMS}")


def _host_and_port(text: str, default_port: int | None = None) -> tuple[str, int]:
    try:
        url = urlsplit(text)
        host, port = url.hostname or "127.0.0.1", url.port or default_port
        if port and not (url.path.strip("/") or url.query or url.username):
            return f"[{host}]" if ":" in host else host, port
    except ValueError:
        pass
    scheme = text.partition(":")[0]
    raise PqiflowError(f"Write {text!r} as {scheme}://HOST:PORT, with a port from 1 to 65535.")
