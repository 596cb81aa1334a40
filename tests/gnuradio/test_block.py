import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pqiflow


def test_the_block_in_flowgraphs(gnuradio_python):
    recording = pqiflow.simulate("demo", duration=2.5)
    samples = np.vstack([recording.u, recording.i]).astype("float32")
    np.save("samples.npy", samples)
    offline = pqiflow.analyze(pqiflow.Recording(u=samples[:3], i=samples[3:], fs=6400))
    script = Path(__file__).with_name("flowgraphs.py")
    run = subprocess.run([gnuradio_python, script], capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr
    cases = json.loads(run.stdout.splitlines()[-1])

    written = pd.read_csv("indices.csv", index_col="time")
    # The two Pythons have different versions of NumPy, which round differently.
    pd.testing.assert_frame_equal(written, offline.indices, check_dtype=False, rtol=1e-3, atol=1e-3)
    time_s, power = cases["streams"]
    assert time_s[-1] >= 2.5 - 0.6  # only the rows that the graph holds at the end are missing
    np.testing.assert_allclose(time_s, offline.indices.index[: len(time_s)], rtol=1e-6)
    np.testing.assert_allclose(power, offline.indices.p.iloc[: len(power)], rtol=1e-5)
    assert 0 < cases["low_latency"] <= 2 / 50
    assert cases["events"] == pytest.approx(offline.events.iloc[0].to_dict(), nan_ok=True)

    assert cases["fast_rate_and_second_run"] is None
    for name in ("meter.csv", "meter.earlier-1.csv"):
        assert pd.read_csv(name).u_rms.tolist() == pytest.approx([120, 120], rel=1e-3)

    assert "Did you mean 'u_e'" in cases["failure"]
    assert f"pqiflow: error: {cases['failure']}" in run.stderr
    assert "Did you mean 'two-stage'" in cases["wrong_setting"]
