"""The indices that a user can pick for the trends, and the columns behind each."""

from collections.abc import Sequence
from dataclasses import replace

from pqiflow.errors import PqiflowError, nearest_choice
from pqiflow.indices.catalogue import Index, describe

EACH_PHASE = "_abc"
EACH_PAIR = "_lines"  # between each two lines
_PHASES = {EACH_PHASE: ("a", "b", "c"), EACH_PAIR: ("ab", "bc", "ca")}
MOST_PICKS = 12

# The first choice that the table has is taken from each line.
_TRENDS = (
    ("u_rms",),
    ("i_rms",),
    ("p",),
    ("thd_u_iec", "thd_u"),
    ("thd_i_iec", "thd_i"),
    ("f1",),
)
_SPARE_TRENDS = (("u_neg",), ("pinst_max",))
_FLICKER = (("pst",),)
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
    ("thd_u_iec", "thd_u"),
    ("thd_i_iec", "thd_i"),
    ("f1",),
)


def choices(columns: Sequence[str]) -> list[str]:
    """Return what can be picked: each column of the whole system, and each trio of phases."""
    return list(dict.fromkeys(map(group_of, columns)))


def group_of(column: str) -> str:
    """Return the pick that draws a column together with its other phases."""
    phase = describe(column).phase
    suffix = next((suffix for suffix, phases in _PHASES.items() if phase in phases), "")
    return column.rpartition("_")[0] + suffix if suffix else column


def columns_of(pick: str, columns: Sequence[str]) -> list[str]:
    """Return the column called `pick`, or else its columns for each phase."""
    if pick in columns:
        return [pick]
    phases = _PHASES[EACH_PAIR if pick.endswith(EACH_PAIR) else EACH_PHASE]
    return [name for phase in phases if (name := f"{_stem(pick)}_{phase}") in columns]


def drawn_columns(pick: str, columns: Sequence[str]) -> list[str]:
    """Return `columns_of`, or for a single-phase feed among others, its nearest column."""
    stem = _stem(pick)
    return columns_of(pick, columns) or [name for name in columns if name == _ALIKE.get(stem, stem)]


def index_of(pick: str) -> Index:
    """Return the label and unit of a pick."""
    index = describe(_stem(pick))
    return replace(index, label=f"{index.label} L-L") if pick.endswith(EACH_PAIR) else index


def spelled_out(picks: Sequence[str], columns: Sequence[str]) -> list[str]:
    """Return the picks that the table has, with `_abc` on those that mean each phase."""
    found = (pick for pick in picks if columns_of(pick, columns))
    names = (p if p in columns else group_of(columns_of(p, columns)[0]) for p in found)
    return list(dict.fromkeys(names))[:MOST_PICKS]


def check(picks: Sequence[str], columns: Sequence[str]) -> None:
    """Raise an error for a pick that the table does not have."""
    for pick in picks:
        if not columns_of(pick, columns):
            stems = [choice.removesuffix(EACH_PHASE) for choice in choices(columns)]
            hint = nearest_choice(pick, {*columns, *stems})
            raise PqiflowError(f"the indices have no column {pick!r}. {hint}")


def default_trends(columns: Sequence[str], wiring: str, *, compared: bool) -> list[str]:
    """Return the trends to start with."""
    wanted = (_COMPARED_TRENDS if compared else _TRENDS) + _SPARE_TRENDS
    chosen = (_available(wanted, columns, wiring) or choices(columns))[: len(_TRENDS)]
    return list(dict.fromkeys(chosen + _available(_FLICKER, columns, wiring)))


def readouts(columns: Sequence[str], wiring: str) -> list[str]:
    """Return the picks whose present values are shown."""
    chosen = _available(_READOUTS + _SPARE_TRENDS, columns, wiring) or choices(columns)
    return chosen[: len(_READOUTS)]


def _stem(pick: str) -> str:
    return pick.removesuffix(EACH_PHASE).removesuffix(EACH_PAIR)


def _available(wanted: Sequence[Sequence[str]], columns: Sequence[str], wiring: str) -> list[str]:
    if wiring == "3p3w":  # there is no neutral, so the values between lines come first
        wanted = [(line[0] + EACH_PAIR, *line) for line in wanted]
    return [pick for line in wanted for pick in spelled_out(line, columns)[:1]]
