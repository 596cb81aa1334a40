"""List the recordings of a batch, and name the outputs of each."""

import glob
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from pqiflow.errors import PqiflowError
from pqiflow.formats.companions import group_companions, without_gz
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
    return [group[0] for group in group_companions(found.values(), Path.is_file)]


def plan_outputs(given: Sequence[str], names: Sequence[str], several: bool) -> list[list[Output]]:
    """Return the outputs of the recordings with these names. `several` puts the name in each."""
    outputs = check_outputs(given)
    if several and any(output.path is None for output in outputs):
        raise PqiflowError(
            "Several recordings cannot share one stream. Give each its own file, as in "
            f'--out "{NAME}-indices.csv", or choose one record of a file with --record.'
        )
    return [
        [replace(output, target=_target(output.target, name, several)) for output in outputs]
        for name in names
    ]


def check_targets(outputs: Iterable[Output], inputs: Iterable[Path]) -> None:
    """Refuse outputs that would harm each other or an input, or that cannot be written."""
    paths = [output.path for output in outputs if output.path]
    check_distinct(paths, inputs)
    for path in {path.parent: path for path in paths}.values():
        # A folder that is missing is made later, in the nearest one that exists.
        check_writable(next(at for at in (path, *path.parents) if at.parent.exists()))


def _target(pattern: str, name: str, several: bool) -> str:
    if several and NAME not in pattern:
        path = Path(pattern)
        return str(path.with_name(f"{path.stem}-{name}{path.suffix}"))
    return pattern.replace(NAME, name)


def distinct_names(paths: Sequence[Path]) -> list[str]:
    """Return each file's stem, with its suffix and folders added where two would be the same."""
    choices = [_names_for(without_gz(path)) for path in paths]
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
