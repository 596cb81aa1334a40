import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pqiflow import PqiflowError
from pqiflow.sources.sampled_values import SampledValues, _find_rate
from tests.formats.makers import mains, sv_packets

TRUE = mains(np.arange(1300) / 4000)
REAL = sv_packets(TRUE, 4000, first_count=3800)
ROWS = [4, 5, 6, 0, 1, 2]
OWN_NAMESPACE = ["unshare", "--user", "--map-root-user", "--net"]


def test_streams_on_a_virtual_cable(require):
    require(shutil.which("unshare") and shutil.which("ip"), "unshare or ip is not installed")
    probe = subprocess.run([*OWN_NAMESPACE, "ip", "link", "add", "type", "veth"], check=False)
    require(probe.returncode == 0, "this user may not make a network namespace")
    script = Path(__file__).with_name("merging_unit.py")
    cases = json.loads(
        subprocess.check_output([*OWN_NAMESPACE, sys.executable, script], timeout=300)
    )

    def exact(fs=4000, f0=50, edges=(), lost_s=0):
        error, lost_s = pytest.approx(0, abs=1e-9), pytest.approx(lost_s)
        return {"fs": fs, "f0": f0, "largest_error": error, "edges": [*edges], "lost_s": lost_s}

    # The second loss is longer than the counter's range.
    assert cases["losses"] == exact(edges=[300, 307, 1000, 5400], lost_s=4407 / 4000)
    assert cases["vlan"] == exact(fs=15_360, f0=60)
    assert cases["copies"] == cases["chosen"] == exact()
    assert "'MU1' from 02:00:00:00:00:01, 'MU1' from 02:00:00:00:00:02" in cases["several"]["error"]
    assert "the rate is not 3990 Hz" in cases["wrong-rate"]["error"]


def receive(monkeypatch, packets, batch=37, **settings):
    """Return the source, and the samples that it makes of these packets."""
    batches = (packets[at : at + batch] for at in range(0, len(packets), batch))
    monkeypatch.setattr("pqiflow.sources.sampled_values.capture", lambda *_: batches)
    source, parts = SampledValues(interface="mock", **settings), []
    for chunk in filter(None, source.connect()):
        parts += [np.full((len(chunk.data), chunk.lost), np.nan), chunk.data]
    return source, np.hstack(parts)


@pytest.mark.parametrize("batch", [1, 37, 5000])
def test_short_losses_are_bridged_wherever_the_batches_end(monkeypatch, batch):
    lost = [*range(520, 1100, 23), 700, 701, *range(1150, 1170)]
    packets = [packet for at, packet in enumerate(REAL) if at not in lost]
    source, data = receive(monkeypatch, packets, batch)
    expected = TRUE.copy()
    expected[:, 1150:1170] = np.nan
    np.testing.assert_allclose(data[ROWS], expected, atol=0.3)
    assert source.health.lost_s == pytest.approx((len(lost) - 20) / 4000)


def test_test_data_is_left_out_unless_its_sender_is_named(monkeypatch, caplog):
    injected = sv_packets(3 * TRUE, 4000, 3800, sender=2, simulated=True)
    real = REAL[:900] + sv_packets(TRUE, 4000, 3800, quality=0x800)[900:]
    _, data = receive(monkeypatch, sorted(real + injected))
    np.testing.assert_allclose(data[ROWS, :900], TRUE[:, :900], atol=0.006)
    assert np.isnan(data[:, 900:]).all()
    assert caplog.text.count("marked as test data") == 2
    _, data = receive(monkeypatch, sorted(real + injected), sv_id="00-00-00-00-00-02")
    np.testing.assert_allclose(data[ROWS], 3 * TRUE, atol=0.006)


def test_another_data_set_needs_its_layout(monkeypatch):
    packets = sv_packets(100 * TRUE[:3], 4000, 3800, raw=True)
    with pytest.raises(PqiflowError, match="3 values in each sample"):
        receive(monkeypatch, packets)
    np.testing.assert_allclose(
        receive(monkeypatch, packets, layout="I0U3")[1], TRUE[:3], atol=0.006
    )


def test_a_loss_at_the_end_of_the_second_does_not_give_a_wrong_rate():
    counters = [*range(3000, 3990), *range(5, 100)]
    assert _find_rate(counters, last_chance=False) is None
    assert _find_rate([*counters, *range(100, 4790), 3], last_chance=True) == 4800
    with pytest.raises(PqiflowError, match="--fs"):
        _find_rate([*range(60_000, 65_536), 0], last_chance=True)


def test_an_unknown_interface_is_refused():
    with pytest.raises(PqiflowError, match=r"no network interface 'no such'|only on Linux"):
        SampledValues(interface="no such").run()
