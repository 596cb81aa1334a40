import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def scenario():
    """Build a single-phase scenario that is cheap to analyse for a minute or two."""

    def build(duration_s, *changes, tones=({"frequency_hz": 83, "u_rms": 4, "i_rms": 0.4},)):
        mains = [
            {"order": 1, "u_rms": 230, "i_rms": 10, "i_deg": -30},
            {"order": 3, "u_rms": 9, "i_rms": 2},
        ]
        return {
            "fs": 1600,
            "f0": 50,
            "f1": 50.13,
            "wiring": "1p2w",
            "duration_s": duration_s,
            "snr_db": 50,
            "components": [*mains, *tones],
            "changes": list(changes),
        }

    return build


@pytest.fixture(scope="session")
def assert_agree():
    """Check a result that was computed in pieces against the serial one."""

    def check(pieces, serial):
        ours, theirs = pieces.indices, serial.indices
        np.testing.assert_array_equal(ours.index, theirs.index)
        for columns, size in [("p p1 q1 s", "s"), ("u_rms u1", "u_rms"), ("i_rms i1", "i_rms")]:
            np.testing.assert_allclose(
                ours[columns.split()], theirs[columns.split()], atol=1e-3 * theirs[size].max()
            )
        np.testing.assert_allclose(ours.f1, theirs.f1, atol=1e-3)
        in_order = [
            result.events.round({"start": 4}).sort_values(["start", "kind"], ignore_index=True)
            for result in (pieces, serial)
        ]
        times = [events[["start", "end"]] for events in in_order]
        pd.testing.assert_frame_equal(*times, rtol=1e-3, atol=1e-3)
        # A step is measured against the forecast tones, which depend on where the run began.
        pd.testing.assert_frame_equal(*in_order, rtol=1e-2, atol=1e-3)
        keys = ["time", "channel", "kind"]
        pd.testing.assert_frame_equal(pieces.components[keys], serial.components[keys])
        # The numbers may differ, but each must stand for one of the others.
        pairs = set(zip(pieces.components.track, serial.components.track, strict=True))
        assert len(pairs) == pieces.components.track.nunique() == serial.components.track.nunique()

    return check
