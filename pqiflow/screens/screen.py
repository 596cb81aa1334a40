"""What a sink wants shown. Free of Bokeh, which is loaded only when a page is drawn."""

from dataclasses import dataclass, field
from typing import Any

from pqiflow.screens.history import History


@dataclass(frozen=True, kw_only=True)
class Screen:
    """A page's contents."""

    history: History
    template: str  # a file in `assets`
    plots: tuple[str, ...]  # keys of `board.PLOTS`
    title: str = ""
    picks: list[str] | None = None
    span_s: float = 10.0  # of the time axis, while live
    dark: bool = False
    nominal_v: float | None = None
    channel: str = ""  # that a scope shows at first
    extras: dict[str, Any] = field(default_factory=dict)  # for the template
