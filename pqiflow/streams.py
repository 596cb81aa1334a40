"""Walk a graph of streamz streams, and wait for its asynchronous parts."""

import asyncio
from collections.abc import Awaitable, Generator, Iterable, Sequence
from contextlib import closing
from typing import Any

from streamz import Stream
from streamz.core import sync

# Work on a graph, which yields the awaitables that must be done before it goes on.
Steps = Generator[list[Any], None, None]


def roots_of(stream: Stream) -> list[Stream]:
    """Return the streams without inputs that feed `stream`."""
    seen: dict[Stream, None] = {}
    waiting = list(reversed(stream.upstreams))
    while waiting:
        if (upstream := waiting.pop()) not in seen:
            seen[upstream] = None
            waiting += reversed(upstream.upstreams)
    return [upstream for upstream in seen if not upstream.upstreams]


def in_flow_order(streams: Iterable[Stream]) -> list[Stream]:
    """Return the streams and all that they feed, each after its inputs."""
    finished: dict[Stream, None] = {}

    def visit(stream: Stream) -> None:
        if stream not in finished:
            for downstream in reversed(list(stream.downstreams)):
                visit(downstream)
            finished[stream] = None

    for stream in reversed(list(streams)):
        visit(stream)
    return list(reversed(finished))


def run_like_emit(steps: Steps, streams: Sequence[Stream]) -> Awaitable[None] | None:
    """Do the steps on the thread where `emit` would, and return an awaitable where it would."""
    looping = next((stream for stream in streams if stream.loop), None)
    if looping is None:
        for _ in steps:  # without an event loop, streamz awaits nothing
            pass
    elif looping.asynchronous or _is_on(looping.loop):
        # What needs no waiting is done at once, even if the caller awaits nothing.
        return looping.loop.asyncio_loop.create_task(_await_each(steps, next(steps, [])))
    else:
        sync(looping.loop, _await_each, steps, [])
    return None


def _is_on(loop: Any) -> bool:
    try:
        return asyncio.get_running_loop() is loop.asyncio_loop
    except RuntimeError:
        return False


async def _await_each(steps: Steps, first: list[Any]) -> None:
    with closing(steps):
        await asyncio.gather(*first)
        for pending in steps:
            await asyncio.gather(*pending)
