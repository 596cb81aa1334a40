"""Choose the voltages and currents: as the user says, and otherwise from names and units."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pqiflow.channels.finder import Finder, pairs_in_names
from pqiflow.channels.groups import Group, Preview
from pqiflow.channels.lookup import look_up
from pqiflow.channels.mapping import ChannelMap
from pqiflow.channels.names import FULL_SCALE, Channel, plain
from pqiflow.dsp.nominal import speed_of
from pqiflow.dsp.three_wire import check_line_pairs, unmeasured_line
from pqiflow.errors import PqiflowError
from pqiflow.frames import Floats
from pqiflow.recording import choose_wiring

Picks = Sequence[str | int] | str | int | None
PerChannel = float | Sequence[float]

LONGEST_DELAY_S = 0.1


def choose_channels(
    channels: Sequence[Channel],
    *,
    u: Picks = None,
    i: Picks = None,
    neutral: str | int | None = None,
    wiring: str | None = None,
    line_to_line: Sequence[str] | None = None,
    u_scale: PerChannel = 1,
    i_scale: PerChannel = 1,
    u_delay: PerChannel = 0,
    i_delay: PerChannel = 0,
    primary: bool = True,
    preview: Floats | None = None,
    fs: float | None = None,
    f0: float | None = None,
) -> ChannelMap:
    """Return the map for the options of `pqiflow.read`.

    `preview`, some samples of every channel at the rate `fs`, settles what names leave open.
    """
    seen = Preview(preview, fs / speed_of(f0)) if preview is not None and fs else None
    finder = Finder(channels, wiring, seen, is_told=bool(wiring or line_to_line))
    neutrals = () if neutral is None else look_up(channels, neutral, "neutral")
    voltages, currents = finder.complete(
        _given(channels, u, "u"), _given(channels, i, "i"), neutrals
    )
    if not voltages + currents:
        raise PqiflowError("No channel is chosen. Give voltages with --u, or currents with --i.")
    columns = voltages + currents + neutrals
    if twice := [at for at in columns if columns.count(at) > 1]:
        raise PqiflowError(f"The channel {channels[twice[0]].name!r} is chosen twice.")

    if line_to_line:
        pairs = check_line_pairs(line_to_line, len(voltages))
    else:
        pairs = pairs_in_names(channels, voltages) if wiring in (None, "3p3w") else ()
    chosen = [channels[at] for at in columns]
    counts = len(voltages), len(currents), len(neutrals)
    # Currents in the lines A and C alone are those of two wattmeters.
    outer_lines = not voltages and [channel.phase for channel in chosen] == ["a", "c"]
    found_wiring = choose_wiring(wiring or ("3p3w" if outer_lines else None), *counts, pairs)
    scales = _for_each("u_scale", u_scale, counts[0]) + _for_each("i_scale", i_scale, *counts[1:])
    delays = _for_each("u_delay", u_delay, counts[0]) + _for_each("i_delay", i_delay, *counts[1:])
    if 0 in scales:
        raise PqiflowError("A scale of 0 would erase its channel.")
    if max(map(abs, delays)) > LONGEST_DELAY_S:
        raise PqiflowError(f"A delay is in seconds, at most {LONGEST_DELAY_S}: 50 µs is 50e-6.")

    warnings = finder.warnings
    warnings += _unit_warnings("u", chosen[: counts[0]], scales[: counts[0]])
    warnings += _unit_warnings("i", chosen[counts[0] :], scales[counts[0] :])
    if found_wiring == "3p3w" and not pairs:
        warnings += _three_wire_warnings(chosen[: counts[0]], wiring_given=wiring is not None)
    if currents and not line_to_line and pairs and {"ba", "cb", "ac"}.issuperset(pairs):
        warnings.append(
            f"{chosen[0].name} is read as u{pairs[0][0]} - u{pairs[0][1]}. Some makers mean the "
            "opposite, which turns the sign of the power; then add --u-scale=-1."
        )
    return ChannelMap(
        columns=columns,
        names=tuple(channel.name for channel in chosen),
        factors=tuple(
            scale * channel.factor * (channel.to_primary if primary else channel.to_secondary)
            for scale, channel in zip(scales, chosen, strict=True)
        ),
        delays_s=tuple(d + channel.delay_s for d, channel in zip(delays, chosen, strict=True)),
        voltages=len(voltages),
        currents=len(currents),
        wiring=found_wiring,
        line_pairs=pairs,
        unmeasured_line=_unmeasured([channels[at] for at in currents], pairs),
        warnings=tuple(warnings),
    )


def _given(channels: Sequence[Channel], picks: Any, option: str) -> Group | None:
    """Return the channels that the user picked, which may be none, or None if they left it open."""
    if picks is None:
        return None
    words = [str(word).lower() for word in (picks if isinstance(picks, list | tuple) else [picks])]
    return () if words in ([], [""], ["none"]) else look_up(channels, picks, option)


def _unmeasured(currents: list[Channel], pairs: tuple[str, ...]) -> int:
    """Return the line that has no current sensor, when there are two."""
    missing = set("abc") - {channel.phase for channel in currents}
    # Beside two wattmeters' voltages, I1 and I2 count the meters and not the lines.
    counts_meters = len(pairs) == 2 and missing == {"c"} and "2" in currents[1].name
    if len(missing) == 1 and not counts_meters:
        return "abc".index(missing.pop())
    return unmeasured_line(pairs)


def _for_each(option: str, given: Any, count: int, neutrals: int = 0) -> list[float]:
    try:
        values = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim != 1 or not np.isfinite(values).all():
        raise PqiflowError(f"{option} must be a number, or one for each channel, not {given!r}.")
    if len(values) not in (1, count + neutrals):
        counted = " (the neutral comes last)" if neutrals else ""
        raise PqiflowError(
            f"{option} has {len(values)} values for {count + neutrals} channel(s){counted}. "
            "Give one for all, or one each."
        )
    return np.broadcast_to(values, count + neutrals).tolist() if count + neutrals else []


def _unit_warnings(option: str, chosen: list[Channel], scales: list[float]) -> list[str]:
    if not chosen or any(abs(scale) != 1 for scale in scales):
        return []
    names = ", ".join(channel.name for channel in chosen)
    what, unit = ("voltage", "V") if option == "u" else ("current", "A")
    if all(channel.unit == FULL_SCALE for channel in chosen):
        return [
            f"The {what} is a fraction of full scale, not in {unit}. "
            f"Give the value at full scale with --{option}-scale."
        ]
    if all(plain(channel.unit).replace(".", "") == "pu" for channel in chosen):
        return [f"The {what} is in per unit, not in {unit}. Give its base with --{option}-scale."]
    if all(channel.unit_kind not in ("", option) for channel in chosen):
        return [
            f"{names}: read as {what}, but the unit is {chosen[0].unit}. Check --u and --i, "
            f"or give the sensor's ratio with --{option}-scale."
        ]
    return []


def _three_wire_warnings(voltages: list[Channel], *, wiring_given: bool) -> list[str]:
    if not wiring_given:
        return [
            "With two currents the supply is taken to have three wires, and the third current "
            "is minus their sum. Confirm that with --wiring 3p3w."
        ]
    if not all(channel.phase for channel in voltages):
        return [
            "The voltages are taken to be against a common point. "
            "If they are line to line, add --line-to-line ab,bc,ca."
        ]
    return []
