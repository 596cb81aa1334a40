"""What a sink can learn from the nodes that feed it."""

from streamz import Stream


def running_events(sink: Stream) -> list[tuple[float, str, str]]:
    """Return the start, kind and channel of each event that has begun, and has no row yet."""
    seen: dict[Stream, None] = {}
    waiting = [sink]
    while waiting:
        new = [node for node in waiting.pop().upstreams if node is not None and node not in seen]
        seen |= dict.fromkeys(new)
        waiting += new
    return [event for node in seen for event in getattr(node, "_running_events", list)()]
