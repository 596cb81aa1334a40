"""Choose the voltages and currents: as the user says, and otherwise from names and units."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pqiflow.channels.groups import Group, Preview, candidate_groups, guess_unnamed
from pqiflow.channels.lookup import list_channels, list_options, look_up
from pqiflow.channels.mapping import ChannelMap
from pqiflow.channels.names import FULL_SCALE, Channel, plain
from pqiflow.dsp.nominal import speed_of
from pqiflow.dsp.three_wire import check_line_pairs, unmeasured_line
from pqiflow.errors import PqiflowError
from pqiflow.frames import PHASES_OF_WIRING, Floats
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
    finder = _Finder(channels, wiring, seen, is_told=bool(wiring or line_to_line))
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
        pairs = _pairs_in_names(channels, voltages) if wiring in (None, "3p3w") else ()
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


class _Finder:
    """Fills in the channels that the user did not give, or says what it needs."""

    def __init__(
        self,
        channels: Sequence[Channel],
        wiring: str | None,
        preview: Preview | None,
        *,
        is_told: bool,
    ) -> None:
        self.channels, self.wiring, self.preview = channels, wiring, preview
        self.is_told = is_told  # the user has said how many phases there are
        self.warnings: list[str] = []

    def complete(self, u: Group | None, i: Group | None, neutral: Group) -> tuple[Group, Group]:
        if u is not None and i is not None:
            return u, i
        if u == ():
            return (), self._currents_alone(neutral)
        u_given = u is not None
        options = [u] if u is not None else self._voltage_options((i or ()) + neutral)
        if not options:
            return self._without_voltage_names(i, neutral)
        current_options = [i] if i is not None else self._current_options(options[0], neutral)
        needs = [
            f"{len(groups)} choices of {what}:{list_options(self.channels, option, groups)}"
            for option, what, groups in (
                ("u", "voltage", options),
                ("i", "current", current_options),
            )
            if len(groups) > 1
        ]
        if needs and not u_given:
            last = "\n  --i none  (the voltages alone)" if len(current_options) > 1 else ""
            if len(options[0]) == 1 and not current_options:
                last = "\nIf one is a current probe, pass it with --i and its ratio with --i-scale."
            raise PqiflowError(
                "Say which channels to use. There are " + "\nand ".join(needs) + last
            )
        if needs:
            self.warnings.append(f"The voltages are read alone, as there are {needs[0]}")
        elif not current_options:
            self._note_unused_channels(options[0] + neutral)
        return options[0], current_options[0] if len(current_options) == 1 else ()

    def _ranked(self, kind: str, taken: Group) -> list[list[Group]]:
        ranks = candidate_groups(self.channels, kind, self.preview, checked=not self.is_told)
        return [[group for group in rank if not set(group) & set(taken)] for rank in ranks]

    def _voltage_options(self, taken: Group) -> list[Group]:
        three, line_to_line, two, one = ranks = self._ranked("u", taken)
        by_phases = {1: one, 2: two, 3: three or line_to_line or two}
        fitting = by_phases.get(PHASES_OF_WIRING.get(str(self.wiring), 0))
        return fitting or next(filter(None, ranks), [])

    def _current_options(self, u: Group, neutral: Group) -> list[Group]:
        three, _, two, one = self._ranked("i", u + neutral)
        if len(u) == 3 or self.wiring == "3p3w" or _pairs_in_names(self.channels, u):
            return three or (two if self.wiring != "3p4w" else [])
        phases = [self.channels[at].phase for at in u]
        if three and all(phases):
            return [tuple(group["abc".index(phase)] for phase in phases) for group in three]
        if len(u) == 2:
            return two
        one = [group for group in one if not self.channels[group[0]].is_residual] or (
            [] if phases[0] else one
        )
        return [group for group in one if self.channels[group[0]].phase == phases[0]] or one

    def _note_unused_channels(self, taken: Group) -> None:
        names = [
            channel.name
            for at, channel in enumerate(self.channels)
            if channel.kind == "i" and at not in taken and not channel.is_residual
        ]
        if names:
            self.warnings.append(
                f"The voltages are read alone: the currents ({', '.join(names[:6])}) do not "
                "match them phase for phase. Choose both with --u and --i."
            )
        elif self.preview:
            unknown = [at for at, c in enumerate(self.channels) if not c.kind and at not in taken]
            if alive := [at for at in unknown[:12] if self.preview.fits((at,))]:
                self.warnings.append(
                    "The voltages are read alone. Nothing says what "
                    f"{', '.join(repr(self.channels[at].name) for at in alive[:6])} may be. "
                    "Choose any currents with --i, or confirm with --i none."
                )

    def _currents_alone(self, neutral: Group) -> Group:
        three, _, two, one = self._ranked("i", neutral)
        fitting = {"1p2w": one, "1p3w": two, "3p3w": three or two}.get(str(self.wiring))
        options = fitting or three or two or one
        if not options and len(self.channels) == 1:
            return (0,)
        if not options:
            raise PqiflowError(
                "No name or unit says which channels are the currents. Give them by name or "
                f"number, as in --i 1. The channels are {list_channels(self.channels)}."
            )
        if len(options) > 1:
            raise PqiflowError(
                f"Say which channels to use. There are {len(options)} choices of current:"
                + list_options(self.channels, "i", options)
            )
        return options[0]

    def _without_voltage_names(self, i: Group | None, neutral: Group) -> tuple[Group, Group]:
        channels = self.channels
        unknown = tuple(at for at, c in enumerate(channels) if not c.kind and at not in (i or ()))
        if len(unknown) == 1 and len(channels) == 1 + len(i or ()):
            if not channels[unknown[0]].unit:
                self.warnings.append(
                    f"Nothing says what {channels[unknown[0]].name!r} is, so it is read as a "
                    f"voltage in V. Confirm that with --u {unknown[0] + 1}."
                    + " If it is a current, give --i 1."
                    * (not i)
                )
            return unknown, i or ()
        is_nameless = len(unknown) == len(channels)
        if is_nameless and self.preview and (guess := guess_unnamed(self.preview)):
            taken = zip("ui", guess if i is None else guess[:1], strict=False)
            options = " ".join(
                f"--{option} {','.join(str(at + 1) for at in group)}"
                for option, group in taken
                if group
            )
            self.warnings.append(
                f"Nothing says which channel is which. From their signals, pqiflow took "
                f"{options}; give these options to confirm or change that."
            )
            return guess[0], guess[1] if i is None else i
        has_currents = bool(i) or (i is None and any(self._ranked("i", neutral)))
        if has_currents and not unknown:
            return (), i or self._currents_alone(neutral)
        example = "--u 1,2,3 --i 4,5,6" if len(channels) >= 6 else "--u 1 --i 2"
        raise PqiflowError(
            "No name or unit says which channels are the voltages. Give them by name or number, "
            f"as in {example if len(channels) > 1 else '--u 1'}. "
            f"{'For the currents alone, give --u none. ' * has_currents}"
            f"The channels are {list_channels(channels)}."
        )


def _given(channels: Sequence[Channel], picks: Any, option: str) -> Group | None:
    """Return the channels that the user picked, which may be none, or None if they left it open."""
    if picks is None:
        return None
    words = [str(word).lower() for word in (picks if isinstance(picks, list | tuple) else [picks])]
    return () if words in ([], [""], ["none"]) else look_up(channels, picks, option)


def _pairs_in_names(channels: Sequence[Channel], voltages: Group) -> tuple[str, ...]:
    pairs = tuple(channels[at].line_pair for at in voltages)
    different = {frozenset(pair) for pair in pairs if pair}
    return pairs if 2 <= len(pairs) == len(different) else ()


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
