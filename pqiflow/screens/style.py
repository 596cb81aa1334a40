"""Colours and type, defined once for the plots and for the page around them."""

from dataclasses import dataclass

from bokeh.themes import Theme

FONT = "-apple-system, 'Segoe UI', Roboto, 'Liberation Sans', Arial, sans-serif"


@dataclass(frozen=True)
class Palette:
    """The page gets each field as a CSS variable. The hues follow Okabe and Ito's safe set."""

    page: str
    card: str
    grid: str
    rule: str
    text: str
    muted: str
    a: str
    b: str
    c: str
    total: str
    truth: str
    tone: str
    alarm: str
    notice: str

    def of_phase(self, letter: str) -> str:
        """Return the colour of phase a, b or c, of the neutral `n`, or else of the whole system."""
        colours = {"a": self.a, "b": self.b, "c": self.c, "n": self.muted}
        return colours.get(letter[:1], self.total)  # the pair ab has the colour of a

    def of_channel(self, channel: str) -> str:
        """Return the colour of a channel such as `ua`. A single phase is drawn as phase a."""
        return self.of_phase(channel[1:] or "a")

    def of_feed(self, number: int) -> str:
        """Return the colour of one of several feeds, where a line belongs to no phase."""
        colours = (self.total, self.tone, self.notice, self.alarm)
        return colours[number % len(colours)]

    def of_event(self, kind: str) -> str:
        """Return the colour of an event's mark."""
        if kind in ("dip", "swell", "interruption", "alarm"):
            return self.alarm
        return self.muted if kind == "gap" else self.notice

    def theme(self) -> Theme:
        """Return the colours and type of Bokeh's own parts."""
        small = {"text_font": FONT, "text_font_size": "11px", "text_color": self.muted}
        upright = small | {"text_font_style": "normal"}
        axis: dict[str, object] = {
            f"{part}_line_color": None for part in ("axis", "major_tick", "minor_tick")
        }
        axis |= {"major_tick_out": 0, "major_label_standoff": 4, "axis_label_standoff": 2}
        for part in ("major_label", "axis_label"):
            axis |= {f"{part}_{key}": value for key, value in upright.items()}
        plot = {"background_fill_color": self.card, "border_fill_color": self.card}
        return Theme(
            json={
                "attrs": {
                    "Plot": plot | {"outline_line_color": self.rule},
                    "Axis": axis,
                    "Grid": {"grid_line_color": self.grid, "level": "image"},
                    "Title": upright | {"text_color": self.text, "standoff": 2},
                    "Label": small,
                }
            }
        )


DARK = Palette(
    page="#0c1015",
    card="#151b23",
    grid="#212a35",
    rule="#2e3946",
    text="#e6ebf1",
    muted="#93a1b1",
    a="#e69f00",
    b="#56b4e9",
    c="#19b88a",
    total="#e6ebf1",
    truth="#434e5c",
    tone="#e08cbb",
    alarm="#f0703a",
    notice="#d9cf5b",
)

LIGHT = Palette(
    page="#f3f5f7",
    card="#ffffff",
    grid="#edf0f3",
    rule="#d5dbe1",
    text="#1b2530",
    muted="#5b6876",
    a="#e69f00",
    b="#0072b2",
    c="#009e73",
    total="#1b2530",
    truth="#d3d9df",
    tone="#b8508a",
    alarm="#d55e00",
    notice="#8f8400",
)
