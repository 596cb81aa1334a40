"""The parts of a page that are text. They are HTML from templates that escape every value."""

import dataclasses
import functools
import math
from typing import Any

import jinja2

from pqiflow.indices import catalogue
from pqiflow.screens import picks, wording
from pqiflow.screens.feed import Feed
from pqiflow.screens.history import History
from pqiflow.screens.plots.base import Canvas
from pqiflow.screens.plots.trends import DASHES
from pqiflow.screens.templates import new_environment
from pqiflow.sinks._events import Event

_MOST_LISTED = 1000


@functools.cache
def templates() -> jinja2.Environment:
    """Return the templates in `assets`."""
    environment = new_environment("assets")
    environment.filters |= {"duration": wording.duration, "fields": dataclasses.asdict}
    environment.globals["describe"] = catalogue.describe
    return environment


def _render(macro: str, **values: Any) -> str:
    return str(getattr(templates().get_template("fragments.html").module, macro)(**values))


def status(history: History) -> str:
    """Return each source's health. Its lag is its queue plus the graph's own delay."""
    feeds = [feed for feed in history.feeds if feed.indices]
    delays_s = [
        samples.last_s - feed.indices.last_s
        for feed in feeds
        if feed.indices and (samples := history.samples(feed)) and samples.stop
    ]
    sources = [(source.name, source.health) for source in history.sources]
    return _render(
        "status",
        sources=sources,
        delay_s=max([0.0, *delays_s]),
        ended=history.ended,
        started=bool(history.feeds),
    )


def facts(canvas: Canvas) -> str:
    """Return the supply's wiring and rates."""
    return _render("text", text=wording.supply_facts(canvas.feed.supply))


def phase_legend(canvas: Canvas) -> str:
    """Return the key to the phases' colours."""
    return _render("legend", entries=_phase_entries(canvas, with_names=True))


def _phase_entries(canvas: Canvas, *, with_names: bool) -> list[tuple[str, str, str]]:
    """Return (text, colour, pattern) for each phase. The names are the source's own."""
    supply = canvas.feed.supply
    entries = []
    for letter in "abc"[: supply.phases]:
        channels = [channel for channel in supply.channels if (channel[1:] or "a") == letter]
        names = [wording.channel_name(channel, supply) for channel in channels]
        own = ", ".join(name for name in names if with_names and name.lower() not in channels)
        if text := own if supply.phases == 1 else f"{letter}: {own}" if own else letter:
            entries.append((text, canvas.palette.of_phase(letter), "solid"))
    return entries


def legend(canvas: Canvas) -> str:
    """Return the key to the trends' lines."""
    feeds = [feed for feed in canvas.history.feeds if feed.columns]
    columns = canvas.history.columns()
    drawn = [name for pick in canvas.picks for name in picks.columns_of(pick, columns)]
    by_phase = any(catalogue.describe(name).phase for name in drawn)
    entries = _phase_entries(canvas, with_names=False) if by_phase else []
    for number, feed in enumerate(feeds if len(feeds) > 1 else []):
        pattern = DASHES[number % len(DASHES)] if by_phase else "solid"
        entries.append((feed.supply.name or "unnamed", canvas.palette.of_feed(number), pattern))
    if feeds and feeds[0].indices and len(feeds[0].indices.names) > len(feeds[0].columns):
        entries.append(("truth", canvas.palette.truth, "true"))
    return _render("legend", entries=entries)


def picker(canvas: Canvas) -> str:
    """Return a checkbox for each index."""
    ranks = {pick: rank for rank, pick in enumerate(canvas.picks)}
    # One phase's column is not a choice, but a setting may have asked for it.
    offered = dict.fromkeys(picks.choices(canvas.history.columns()) + canvas.picks)
    options = [(pick, picks.index_of(pick), ranks.get(pick)) for pick in offered]
    by_phase = picks.EACH_PHASE, picks.EACH_PAIR
    return _render(
        "picker",
        whole=[option for option in options if not option[0].endswith(by_phase)],
        each_phase=[option for option in options if option[0].endswith(by_phase)],
    )


def feed_choice(canvas: Canvas) -> str:
    """Return a menu of the feeds, if there are several."""
    names = [feed.supply.name for feed in canvas.history.feeds]
    return _render("feed_choice", names=names, chosen=canvas.feed.supply.name)


def channel_choice(canvas: Canvas, chosen: str) -> str:
    """Return a menu of the channels, for a scope."""
    return _render("channel_choice", names=canvas.feed.supply.channels, chosen=chosen)


def readouts(feed: Feed, instant_s: float) -> str:
    """Return the main indices at an instant."""
    row = feed.row_at(instant_s)
    tiles = []
    for pick in picks.readouts(feed.columns, feed.supply.wiring):
        index, columns = picks.index_of(pick), picks.columns_of(pick, feed.columns)
        texts, unit = wording.scaled([row.get(name, float("nan")) for name in columns], index.unit)
        phases = [catalogue.describe(name).phase for name in columns]
        tiles.append((pick, index, unit, list(zip(phases, texts, strict=True))))
    return _render("readouts", tiles=tiles)


def event_list(canvas: Canvas) -> str:
    """Return the latest events first, or for a finished run all of them in order."""
    feed, events = canvas.feed, canvas.history.events(canvas.feed)
    if len(events) > _MOST_LISTED:
        # There can be very many steps. They give way to graver kinds, and then to those of their
        # own kind that still have samples, and to later ones.
        samples = canvas.history.samples(feed)
        claimed = set(samples.claimed_events() if samples else ())
        latest = set(events[-_MOST_LISTED // 10 :] if canvas.live else ())
        events.sort(key=lambda e: (e in latest, e.gravity[0], e in claimed, e.start))
        events = sorted(events[-_MOST_LISTED:], key=lambda event: event.start)
    if canvas.live:
        events.reverse()
    values = wording.in_shared_units([(event.value, event.unit) for event in events])
    return _render(
        "event_list",
        rows=[_event_row(*row, canvas) for row in zip(events, values, strict=True)],
        unlisted=sum(list(feed.event_counts.values())) - len(events),
        narrow=canvas.live,
        with_clock=not canvas.live and feed.supply.start_time is not None,
    )


def event_counts(feed: Feed) -> str:
    """Return how many events of each kind there have been."""
    counts = sorted(dict(feed.event_counts).items())
    return _render("text", text=" · ".join(f"{count} {kind}" for kind, count in counts))


def _event_row(event: Event, value: str, canvas: Canvas) -> dict[str, Any]:
    supply = canvas.feed.supply
    return {
        "event": event,
        "start": (canvas.instant if canvas.live else canvas.elapsed)(event.start),
        "clock": wording.clock(event.start, supply),
        "colour": canvas.palette.of_event(event.kind),
        "channel": wording.channel_name(event.channel, supply),
        "value": value,
        "percent": "" if math.isnan(event.percent) else f"{event.percent:.1f} %",
    }
