"""The indices that a user can pick for the trends, and the columns behind each."""

from collections.abc import Sequence

from pqiflow.errors import PqiflowError, nearest_choice
from pqiflow.indices.catalogue import Index, describe

EACH_PHASE = "_abc"
MOST_PICKS = 12

# The first choice that the table has is taken from each line.
_TRENDS = (("u_rms",), ("i_rms",), ("p",), ("thd_u",), ("f1",))
_SPARE_TRENDS = (("u_neg",), ("pinst_max",))
# With a colour for each graph, one line each is plainer than one a phase.
_COMPARED_TRENDS = (("u_e", "u_rms"), ("i_e", "i_rms"), ("p",), ("thd_eu", "thd_u"), ("f1",))
_ALIKE = {"u_e": "u_rms", "i_e": "i_rms", "thd_eu": "thd_u", "thd_ei": "thd_i", "s_e": "s"}
_READOUTS = (
    ("u_rms",),
    ("i_rms",),
    ("p",),
    ("q1_pos", "q1"),
    ("s_e", "s"),
    ("pf",),
    ("thd_u",),
    ("thd_i",),
    ("f1",),
)


def choices(columns: Sequence[str]) -> list[str]:
    """Return what can be picked: each column of the whole system, and each trio of phases."""
    names = (name[:-2] + EACH_PHASE if describe(name).phase else name for name in columns)
    return list(dict.fromkeys(names))


def columns_of(pick: str, columns: Sequence[str]) -> list[str]:
    """Return the column called `pick`, or else its columns for each phase."""
    if pick in columns:
        return [pick]
    stem = pick.removesuffix(EACH_PHASE)
    return [name for phase in "abc" if (name := f"{stem}_{phase}") in columns]


def drawn_columns(pick: str, columns: Sequence[str]) -> list[str]:
    """Return `columns_of`, or for a single-phase feed among others, its nearest column."""
    stem = pick.removesuffix(EACH_PHASE)
    return columns_of(pick, columns) or [name for name in columns if name == _ALIKE.get(stem, stem)]


def index_of(pick: str) -> Index:
    """Return the label and unit of a pick."""
    return describe(pick.removesuffix(EACH_PHASE))


def spelled_out(picks: Sequence[str], columns: Sequence[str]) -> list[str]:
    """Return the picks that the table has, with `_abc` on those that mean each phase."""
    found = (pick for pick in picks if columns_of(pick, columns))
    names = (p if p in columns else p.removesuffix(EACH_PHASE) + EACH_PHASE for p in found)
    return list(dict.fromkeys(names))[:MOST_PICKS]


def check(picks: Sequence[str], columns: Sequence[str]) -> None:
    """Raise an error for a pick that the table does not have."""
    for pick in picks:
        if not columns_of(pick, columns):
            stems = [choice.removesuffix(EACH_PHASE) for choice in choices(columns)]
            hint = nearest_choice(pick, {*columns, *stems})
            raise PqiflowError(f"the indices have no column {pick!r}. {hint}")


def default_trends(columns: Sequence[str], *, compared: bool) -> list[str]:
    """Return the trends to start with."""
    wanted = (_COMPARED_TRENDS if compared else _TRENDS) + _SPARE_TRENDS
    return (_available(wanted, columns) or choices(columns))[: len(_TRENDS)]


def readouts(columns: Sequence[str]) -> list[str]:
    """Return the picks whose present values are shown."""
    return (_available(_READOUTS + _SPARE_TRENDS, columns) or choices(columns))[: len(_READOUTS)]


def _available(wanted: Sequence[Sequence[str]], columns: Sequence[str]) -> list[str]:
    return [pick for line in wanted for pick in spelled_out(line, columns)[:1]]
