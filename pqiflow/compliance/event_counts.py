"""Count dips, swells and interruptions by depth and duration, as EN 50160 tabulates them."""

from itertools import pairwise

import numpy as np
import pandas as pd

from pqiflow.compliance.limits import EventBins
from pqiflow.compliance.series import Campaign

COLUMNS = ("kind", "voltage", "duration", "count")

# A measured duration or level that equals an edge but for rounding counts as on that edge.
_DECIMALS = 4


def count_events(campaign: Campaign, bins: EventBins) -> pd.DataFrame:
    """Return a row for each cell."""
    events = campaign.voltage_events()
    kinds = events["kind"].to_numpy()
    percent, seconds = events[["percent", "duration_s"]].to_numpy(float).round(_DECIMALS).T

    dips, swells = bins.dip_percent[::-1], bins.swell_percent
    rows_of_kind = {
        "dip": {
            (f"{high:g} > u ≥ {low:g}" if low else f"u < {high:g}"): (
                (kinds == "dip") & (percent < high) & (percent >= low)
            )
            for high, low in pairwise([*dips, 0])
        },
        "swell": {
            (f"u ≥ {low:g}" if high == np.inf else f"{high:g} > u > {low:g}"): (
                (kinds == "swell") & (percent < high) & (percent >= low)
            )
            for high, low in pairwise([np.inf, *swells[::-1]])
        },
        "interruption": {"all phases": kinds == "interruption"},
    }
    cells = []
    for kind, rows in rows_of_kind.items():
        edges_s = getattr(bins, f"{kind}_s")
        durations = [*(f"up to {edge:g} s" for edge in edges_s), f"over {edges_s[-1]:g} s"]
        for voltage, chosen in rows.items():
            counts = np.bincount(
                np.searchsorted(edges_s, seconds[chosen]), minlength=len(durations)
            )
            cells += [
                (kind, voltage, *cell) for cell in zip(durations, counts.tolist(), strict=True)
            ]
    return pd.DataFrame(cells, columns=COLUMNS)
