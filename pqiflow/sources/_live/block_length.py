"""How much signal a live source gathers before it passes a block on."""

from streamz import Stream


def block_length_s(source: Stream, f0: float, usual_s: float) -> float:
    """Return the usual length, or a shorter one if a node downstream must answer promptly.

    Such a node states the length that it wants as `_block_cycles`.
    """
    lengths_s = [block_length_s(node, f0, usual_s) for node in source.downstreams]
    if cycles := getattr(source, "_block_cycles", None):
        lengths_s.append(cycles / f0)
    return min([usual_s, *lengths_s])
