"""The errors and warnings that pqiflow raises."""

import difflib
import importlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType


class PqiflowError(Exception):
    """The root of every error that bad input causes. Its message names the cause.

    >>> import pqiflow
    >>> try:
    ...     pqiflow.Pipeline("two_stage")
    ... except pqiflow.PqiflowError as error:
    ...     print(error)
    'two_stage' is neither a file nor a shipped graph. Did you mean 'two-stage'?
    """


class NodeError(PqiflowError):
    """A node failed while it ran. The message names it, and `__cause__` is the failure."""


class ClusterLost(PqiflowError):
    """The cluster has failed, so that no recording of the batch can go on."""


class PqiflowWarning(UserWarning):
    """Something about the input may make the numbers wrong.

    A program that must not go on with doubtful input can make it an error:

    >>> import warnings, pqiflow
    >>> warnings.simplefilter("error", pqiflow.PqiflowWarning)
    """


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Start the message of any `PqiflowError` raised inside with `place`."""
    try:
        yield
    except PqiflowError as error:
        raise PqiflowError(f"{place}: {error}") from error.__cause__


def nearest_choice(wrong: object, choices: Iterable[str]) -> str:
    """Return a sentence that suggests the valid choice closest to `wrong`, or lists them all."""
    valid = sorted(choices)
    if close := difflib.get_close_matches(str(wrong)[:100], valid, n=1, cutoff=0.5):
        return f"Did you mean {close[0]!r}?"
    return f"The choices are: {', '.join(valid[:200]) or 'none'}."


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise PqiflowError(
            f"{purpose} needs the package {module.partition('.')[0]!r}. "
            f'Install pqiflow with its {extra!r} extra: pip install ".[{extra}]"'
        ) from error
