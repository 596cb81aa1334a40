"""Find the waveform records in a PQDIF file."""

import time
from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path

from pqiflow.errors import PqiflowError
from pqiflow.formats.contents import Contents, Record
from pqiflow.formats.limits import check_expansion
from pqiflow.formats.pqdif.chain import LARGEST_BODY_BYTES, Link, follow_chain
from pqiflow.formats.pqdif.definitions import DataSource, Settings
from pqiflow.formats.pqdif.elements import Collection, DamageError
from pqiflow.formats.pqdif.ids import Tag
from pqiflow.formats.pqdif.observation import Observation, Waveform

_MOST_NAMES_LISTED = 12
_SETTLED_S = 2.0


@dataclass
class _Survey:
    """What the records so far hold."""

    source: DataSource = field(default_factory=DataSource)
    settings: Settings = field(default_factory=Settings)
    records: list[Record] = field(default_factory=list)
    observations: int = 0
    channel_names: Counter[str] = field(default_factory=Counter)
    damage: list[str] = field(default_factory=list)

    def add(self, link: Link, body: bytes) -> None:
        if link.tag == Tag.DATA_SOURCE:
            self.source = DataSource.read(Collection.of(body))
        elif link.tag == Tag.MONITOR_SETTINGS:
            self.settings = Settings.read(Collection.of(body))
        elif link.tag == Tag.OBSERVATION:
            observation = Observation(body, self.source, self.settings)
            for number, capture in enumerate(observation.captures()):
                opener = partial(self._open, link, self.source, self.settings, number)
                self.records.append(Record(_title(observation, capture), opener))
            self.observations += 1
            self.channel_names.update(definition.name for definition in observation.definitions)

    def _open(self, link: Link, source: DataSource, settings: Settings, number: int) -> Contents:
        observation = Observation(body := link.read(), source, settings)
        contents = observation.contents(observation.captures()[number])
        if link.fails_checksum(body):
            contents.warnings.append("The record's checksum is wrong, so it may be damaged.")
        if self.damage:
            contents.warnings.append(f"Damaged parts of the file are left out. {self.damage[0]}")
        return contents


def read_pqdif(path: Path, encoding: str | None = None) -> list[Record]:
    """Return the waveform captures, in the order of the file. Trends are passed over."""
    status = path.stat()
    # A batch opens the file once for each record. A new file may change within one clock tick.
    is_settled = abs(time.time() - status.st_mtime) > _SETTLED_S
    find = _find_records if is_settled else _find_records.__wrapped__
    return list(find(path.absolute(), status.st_size, (status.st_mtime_ns, status.st_ctime_ns)))


@lru_cache(maxsize=1)
def _find_records(path: Path, file_size: int, _version: object) -> list[Record]:
    survey, inflated, number = _Survey(), 0, 1
    try:
        for number, link in enumerate(follow_chain(path), 2):
            try:
                inflated += len(body := link.read())
                check_expansion(file_size, inflated, LARGEST_BODY_BYTES)
                survey.add(link, body)
            except DamageError as error:
                survey.damage.append(f"In part {number}, {error}.")
                if link.tag != Tag.OBSERVATION:
                    break  # the observations after it would be misread
    except DamageError as error:
        survey.damage.append(f"After part {number}, {error}.")
    if survey.records:
        return survey.records
    if survey.damage:
        raise PqiflowError(f"It is not valid PQDIF. {survey.damage[0]}")
    names = ["".join(filter(str.isprintable, name[:40])) for name in survey.channel_names if name]
    more = len(names) - _MOST_NAMES_LISTED
    listed = ", ".join(names[:_MOST_NAMES_LISTED]) + (f" and {more} more" if more > 0 else "")
    raise PqiflowError(
        f"It holds no waveform, only {survey.observations} observation(s) of trends or events. "
        f"The indices need waveforms: export the meter's waveform captures. "
        f"Its channels are: {listed or 'none'}."
    )


def _title(observation: Observation, capture: list[Waveform]) -> str:
    first_s, last_s = capture[0].span_s
    start = observation.clock(first_s)
    parts = [
        start.isoformat(" ", "milliseconds") if start else "",
        f"{last_s - first_s:.3g} s",
        f"{len(capture)} channel(s)",
        observation.name,
    ]
    return ", ".join(filter(None, parts))
