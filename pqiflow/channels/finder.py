"""Find the voltages and currents that the user did not name."""

from collections.abc import Sequence

from pqiflow.channels.groups import Group, Preview, candidate_groups, guess_unnamed
from pqiflow.channels.lookup import list_channels, list_options
from pqiflow.channels.names import Channel
from pqiflow.errors import PqiflowError
from pqiflow.frames import PHASES_OF_WIRING


class Finder:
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
        """Return the voltages and the currents. None stands for those that were not given."""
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
        if len(u) == 3 or self.wiring == "3p3w" or pairs_in_names(self.channels, u):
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


def pairs_in_names(channels: Sequence[Channel], voltages: Group) -> tuple[str, ...]:
    """Return the lines that each voltage lies between, if all the names say so."""
    pairs = tuple(channels[at].line_pair for at in voltages)
    different = {frozenset(pair) for pair in pairs if pair}
    return pairs if 2 <= len(pairs) == len(different) else ()
