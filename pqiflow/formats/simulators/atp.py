"""ATP/EMTP results (.pl4) in the Pisa layout."""

import struct
from pathlib import Path

from pqiflow.channels import Channel
from pqiflow.errors import PqiflowError
from pqiflow.formats.contents import Contents, cut_short, read_bytes
from pqiflow.formats.limits import check_channel_count
from pqiflow.formats.simulators.rows import TIME, BinaryTable
from pqiflow.formats.time_axis.timeline import Timeline, fit_stamps

# The solver's step, twice the number of variables, and the file's size plus one.
_HEADER = struct.Struct("<40xf4xI4xI20x")
_VARIABLE = struct.Struct("<3xc6s6s")  # its type, and two nodes
_LETTERS_AND_UNITS = {b"4": ("V", "V"), b"8": ("V", "V"), b"9": ("I", "A"), b"7": ("E", "J")}
_END_MARK = -9999.0  # in place of a time
_FLOAT32_ROUNDING = 3e-7


def read_pl4(path: Path, encoding: str | None = None) -> Contents:
    """Read every variable of a run."""
    file_size = path.stat().st_size
    head = read_bytes(path, 0, min(file_size, _HEADER.size)).ljust(_HEADER.size, b"\0")
    solver_step_s, doubled, end = _HEADER.unpack(head)
    variables, declared_size = doubled // 2, end - 1
    offset, row_size = _HEADER.size + variables * _VARIABLE.size, 4 * (variables + 1)
    if doubled % 2 or not variables or not offset < min(file_size, declared_size):
        raise _other_layout()
    check_channel_count(variables)
    described = list(_VARIABLE.iter_unpack(read_bytes(path, _HEADER.size, offset - _HEADER.size)))
    declared, padding = divmod(declared_size - offset, row_size)
    if not all(kind.isdigit() for kind, *_ in described) or any(read_bytes(path, offset, padding)):
        raise _other_layout()

    count = min(declared, (file_size - offset - padding) // row_size)
    store = BinaryTable(path, offset + padding, count, variables, widths=(4, 4))
    if count and store.read([TIME], count - 1, count)[0, 0] == _END_MARK:
        store.count -= 1
    return Contents(
        format="ATP results",
        channels=[_channel(kind, nodes) for kind, *nodes in described],
        store=store,
        columns=range(1, variables + 1),
        timeline=_timeline(store, solver_step_s),
        first_stamp_s=float(store.read([TIME], 0, 1)[0, 0]),
        warnings=[cut_short(count, declared)] if count < declared else [],
    )


def _other_layout() -> PqiflowError:
    return PqiflowError(
        "It is damaged, or is not in ATP's Pisa layout, which is the only one that is read. "
        "Set NEWPL4 = 2 in ATP's STARTUP file and run it again, or convert the file to COMTRADE."
    )


def _channel(kind: bytes, nodes: list[bytes]) -> Channel:
    name = "-".join(filter(None, (node.decode("latin-1").strip(" \0") for node in nodes)))
    letter, unit = _LETTERS_AND_UNITS.get(kind, ("", ""))  # the rest are control signals
    return Channel(f"{letter}({name})" if letter else name or "signal", unit)


def _timeline(store: BinaryTable, solver_step_s: float) -> Timeline:
    """Return the fitted times, or the exact multiple of the solver's step that they round."""
    fitted = fit_stamps(block[0] for block in store.scan([TIME]))
    step_s = fitted.times[-1] / fitted.rows[-1]
    if len(fitted.rows) > 2 or not 1e-12 < solver_step_s < 1.01 * step_s < 1:
        return fitted
    multiple_s = round(step_s / solver_step_s) * float(f"{solver_step_s:.7g}")
    if abs(multiple_s / step_s - 1) > 1e-4:
        return fitted
    is_whole = abs(round(1 / multiple_s) * multiple_s - 1) < _FLOAT32_ROUNDING
    return Timeline.at_rate(store.count, round(1 / multiple_s) if is_whole else 1 / multiple_s)
