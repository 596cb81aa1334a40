"""Turn outputs as users write them, such as `events=day.csv`, into sinks."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import unquote, urlsplit

from streamz import Stream

from pqiflow.errors import PqiflowError
from pqiflow.formats.safe_files import check_distinct, check_writable
from pqiflow.node import Sink

_KIND_OF_SUFFIX = {
    ".csv": "csv",
    ".parquet": "parquet",
    ".html": "report",
    ".htm": "report",
    ".pqd": "pqdif",
}


class Ends(Protocol):
    """The two ends of a pipeline."""

    input: Stream
    output: Stream


@dataclass(frozen=True)
class Output:
    """Where rows go: a file, `-` or a broker's address, and which table if not the default."""

    target: str
    table: str | None = None

    @classmethod
    def parse(cls, text: "str | os.PathLike[str] | Output") -> "Output":
        """Read `TARGET` or `TABLE=TARGET`."""
        if not isinstance(text, str):
            return text if isinstance(text, Output) else cls(os.fspath(text))
        match = re.fullmatch(r"([a-z0-9][a-z0-9_-]*)=(.+)", text)
        # In `site=4/day.csv` the equals sign belongs to a folder, if there is such a folder.
        in_folder = len(parts := Path(text).parts) > 1 and Path(parts[0]).is_dir()
        output = cls(match[2], match[1]) if match and not in_folder else cls(text)
        if output.kind == "report" and output.table:
            raise PqiflowError(f"A report shows all tables: leave out {output.table}= in {text}.")
        return output

    @property
    def kind(self) -> str:
        """The type of the sink: csv, parquet, pqdif, report or mqtt."""
        if self.target == "-":
            return "csv"
        if self.target.startswith(("mqtt://", "mqtts://")):
            return "mqtt"
        if kind := _KIND_OF_SUFFIX.get(Path(self.target).suffix.lower()):
            return kind
        raise PqiflowError(
            f"Cannot tell the format of the output {self.target!r}. End its name in .csv, "
            ".parquet, .pqd or .html, or give - for standard output or mqtt://HOST/TOPIC for a "
            "broker."
        )

    @property
    def path(self) -> Path | None:
        """The file that is written, if it is one."""
        is_file = self.target != "-" and self.kind != "mqtt"
        return Path(self.target).expanduser() if is_file else None


def check_outputs(
    outputs: Iterable[str | os.PathLike[str] | Output],
    inputs: Iterable[str | os.PathLike[str]] = (),
) -> list[Output]:
    """Parse outputs, and refuse those that would overwrite each other or an input."""
    parsed = [Output.parse(output) for output in outputs]
    if sum(output.target == "-" for output in parsed) > 1:
        raise PqiflowError("Only one table can go to standard output.")
    check_distinct([output.path for output in parsed if output.path], inputs)
    return parsed


def attach_outputs(
    pipeline: Ends,
    outputs: Iterable[str | os.PathLike[str] | Output],
    *,
    live: bool | None = None,
    rotate_s: float | None = None,
    inputs: Iterable[str | os.PathLike[str]] = (),
    **report_settings: Any,
) -> list[Sink]:
    """Give a pipeline one sink for each output, and return the sinks in that order.

    `inputs` are the files that are being read. `report_settings` go to the `report` sink.
    """
    sinks: list[Sink] = []
    for output in check_outputs(outputs, inputs):
        path, table = str(output.path or output.target), output.table or "indices"
        # Each import is slow enough to be worth avoiding.
        if output.kind == "report":
            from pqiflow.screens.sinks.report import Report

            check_writable(Path(path))
            sinks.append(Report(pipeline.input, pipeline.output, path=path, **report_settings))
        elif output.kind == "mqtt":
            from pqiflow.sinks.mqtt import Mqtt

            sinks.append(Mqtt(pipeline.output, **_broker_settings(output)))
        else:
            from pqiflow.sinks.csv import Csv
            from pqiflow.sinks.parquet import Parquet
            from pqiflow.sinks.pqdif import Pqdif

            sink = {"csv": Csv, "parquet": Parquet, "pqdif": Pqdif}[output.kind]
            every_s = rotate_s if output.path else None
            sinks.append(sink(pipeline.output, path=path, table=table, live=live, rotate_s=every_s))
    return sinks


def _broker_settings(output: Output) -> Mapping[str, Any]:
    try:
        url = urlsplit(output.target, allow_fragments=False)
        port = url.port
    except ValueError as error:
        raise PqiflowError(f"Write a broker as mqtt://HOST:PORT/TOPIC. {error}.") from None
    if url.password is not None:
        raise PqiflowError(
            "Other users can read a command line: put the password in PQIFLOW_MQTT_PASSWORD."
        )
    every = re.fullmatch(r"every_s=(\d+\.?\d*)", url.query)
    if url.query and not every:
        raise PqiflowError(f"A broker's address takes only ?every_s=SECONDS, not ?{url.query}.")
    given = {
        "host": url.hostname,
        "port": port,
        "topic": unquote(url.path).strip("/") or None,
        "username": url.username and unquote(url.username),
        "tls": url.scheme == "mqtts",
        "tables": output.table and [output.table],
        "every_s": every and float(every[1]),
    }
    return {name: value for name, value in given.items() if value is not None}
