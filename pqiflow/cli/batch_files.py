"""List the recordings of a batch, and name the outputs of each."""

import glob
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pqiflow.errors import PqiflowError
from pqiflow.formats.safe_files import check_distinct, check_writable
from pqiflow.graph.outputs import Output, check_outputs

NAME = "{name}"


def find_inputs(arguments: Sequence[str]) -> list[Path]:
    """Return each recording once. Patterns are expanded here, since Windows shells do not."""
    found: dict[str, Path] = {}
    for argument in map(os.path.expanduser, arguments):
        matches = [] if os.path.lexists(argument) else sorted(glob.glob(argument))  # noqa: PTH207
        for path in matches or [argument]:
            found.setdefault(os.path.normcase(os.path.realpath(path)), Path(path))
    # The two files of a COMTRADE record are one recording.
    headers = {path.with_suffix("") for path in found.values() if path.suffix.lower() == ".cfg"}
    return [
        path
        for path in found.values()
        if path.suffix.lower() != ".dat" or path.with_suffix("") not in headers
    ]


def plan_outputs(
    given: Sequence[str], inputs: Sequence[Path], also_read: Sequence[Path]
) -> list[list[Output]]:
    """Return the outputs of each input, once all are known to be writable and harmless."""
    outputs, several = check_outputs(given), len(inputs) > 1
    if several and any(output.path is None for output in outputs):
        raise PqiflowError(
            "Several recordings cannot share one stream. "
            f'Give each its own file, as in --out "{NAME}-indices.csv".'
        )
    planned = [
        [replace(output, target=_target(output.target, name, several)) for output in outputs]
        for name in distinct_names(inputs)
    ]
    check_distinct([o.path for own in planned for o in own if o.path], [*inputs, *also_read])
    for path in {o.path.parent: o.path for own in planned for o in own if o.path}.values():
        check_writable(path)
    return planned


def _target(pattern: str, name: str, several: bool) -> str:
    if several and NAME not in pattern:
        path = Path(pattern)
        return str(path.with_name(f"{path.stem}-{name}{path.suffix}"))
    return pattern.replace(NAME, name)


def distinct_names(paths: Sequence[Path]) -> list[str]:
    """Return each file's stem, with its suffix and folders added where two would be the same."""
    choices = [_names_for(path) for path in paths]
    names = [own.pop(0) for own in choices]
    while True:
        counts = Counter(name.casefold() for name in names)
        clashing = [at for at, name in enumerate(names) if counts[name.casefold()] > 1]
        if not clashing:
            return names
        for at in clashing:
            names[at] = choices[at].pop(0) if choices[at] else f"{paths[at].stem}-{at + 1}"


def _names_for(path: Path) -> list[str]:
    folder, suffix = path.absolute().parent.name, path.suffix.lstrip(".")
    parts = [[path.stem], [folder, path.stem], [path.stem, suffix], [folder, path.stem, suffix]]
    return ["-".join(filter(None, name)) for name in parts]
