"""Sampled Values in capture files."""

from datetime import UTC, datetime

import numpy as np
import pytest

import pqiflow
from pqiflow import PqiflowError
from tests.formats.makers import load, mains, rows, sv_frame, sv_packets, warned, write_capture

TRUE = mains(np.arange(400) / 4000)


@pytest.mark.parametrize("name", ["a.pcap", "a.pcapng"])
@pytest.mark.parametrize("order", "<>")
def test_a_capture_with_lost_doubled_late_and_foreign_packets(tmp_path, name, order):
    packets = sv_packets(TRUE, 4000, first_count=3900, vlan=True)
    packets[200], packets[201] = packets[201], packets[200]
    packets[300] = packets[300][0], sv_frame("MU01", [200], TRUE[:, 300:301], quality=1)
    packets = [*packets[:98], *packets[103:150], (1.7e9, bytes(60)), *packets[149:]]
    recording = load(write_capture(tmp_path / name, packets, order))
    expected = TRUE.copy()
    expected[:, [98, 99, 100, 101, 102, 300]] = np.nan
    np.testing.assert_allclose(rows(recording), expected, atol=0.006)
    assert recording.start_time == datetime.fromtimestamp(1.7e9 + 0.975, UTC)


def test_whole_seconds_that_a_capture_lost_stay_a_gap(tmp_path):
    packets = sv_packets(TRUE, 4000, 3900) + sv_packets(TRUE, 4000, 3900 + 400 + 8000)
    assert np.isnan(load(write_capture(tmp_path / "a.pcap", packets)).u[0]).sum() == 8000


def test_eight_samples_a_frame(tmp_path):
    data = mains(np.arange(800) / 12800)
    packets = [
        (at / 12800, sv_frame("MU", range(at, at + 8), data[:, at : at + 8]))
        for at in range(0, 800, 8)
    ]
    recording = load(write_capture(tmp_path / "a.pcap", packets))
    assert (recording.fs, recording.start_time) == (12800, None)
    np.testing.assert_allclose(rows(recording), data, atol=0.006)


def test_two_merging_units_are_aligned_by_their_counters(tmp_path):
    packets = sv_packets(TRUE, 4000, 3900, "Bus") + sv_packets(
        2 * TRUE[:, 150:], 4000, 4050, "Line"
    )
    path = write_capture(tmp_path / "a.pcap", sorted(packets))
    with pytest.raises(PqiflowError, match="Bus Ua, Bus Ub, Bus Uc"):
        load(path)
    recording = load(path, u="Bus Ua", i="Line Ia")
    np.testing.assert_allclose(recording.i[0, 150:], 2 * TRUE[3, 150:], atol=0.001)


def test_a_short_capture_at_no_standard_pace_needs_the_rate(tmp_path):
    packets = [(0.01 * k, data) for k, (_, data) in enumerate(sv_packets(TRUE, 4000))]
    path = write_capture(tmp_path / "a.pcap", packets)
    with pytest.raises(PqiflowError, match="--fs"):
        load(path)
    assert load(path, fs=4000).length == 400


@pytest.mark.parametrize("name", ["a.pcap", "a.pcapng"])
@pytest.mark.parametrize("link_type", [113, 276])
def test_linux_any_interface_keeps_the_senders_apart(tmp_path, name, link_type):
    def cooked(frame):
        address, ether_type, rest = frame[6:12] + bytes(2), frame[12:14], frame[14:]
        if link_type == 113:
            return bytes(6) + address + ether_type + rest
        return ether_type + bytes(10) + address + rest

    packets = sv_packets(TRUE, 4000, sender=1) + sv_packets(27 * TRUE, 4000, sender=2)
    path = write_capture(
        tmp_path / name, [(t, cooked(f)) for t, f in sorted(packets)], "<", link_type
    )
    with pytest.raises(PqiflowError, match="MU01 00:00:00:00:00:02 Ua"):
        load(path)
    np.testing.assert_allclose(rows(load(path, u=[5, 6, 7], i=[1, 2, 3])), TRUE, atol=0.006)


@pytest.mark.parametrize("mark", [{"simulated": True}, {"quality": 0x800, "sender": 2}])
def test_a_test_sets_stream_is_left_out_unless_it_is_the_only_one(tmp_path, mark):
    injected = sv_packets(3 * TRUE, 4000, **mark)
    beside = load(write_capture(tmp_path / "a.pcap", sorted(injected + sv_packets(TRUE, 4000))))
    np.testing.assert_allclose(rows(beside), TRUE, atol=0.006)
    assert warned(beside, "test data are left out: 'MU01' from 00:")
    assert warned(load(write_capture(tmp_path / "a.pcap", injected)), "no measurement")


def test_samples_with_the_test_bit_are_a_gap(tmp_path):
    packets = sv_packets(TRUE, 4000)
    packets[100:102] = sv_packets(9 * TRUE, 4000, quality=0x800)[100:102]
    recording = load(write_capture(tmp_path / "a.pcap", packets))
    assert np.flatnonzero(np.isnan(recording.u[0])).tolist() == [100, 101]
    assert warned(recording, "2 samples are marked as test data")


@pytest.mark.parametrize(
    ("layout", "places", "picks"),
    [
        ("I3U3", [3, 4, 5, 0, 1, 2], {}),
        ("F4000S1I6U2", [3, 4, 5, 3, 4, 5, 0, 1], {"u": [7], "i": [4]}),
        ("I2U6", [3, 4, 0, 1, 2, 0, 1, 2], {"u": [6], "i": [1]}),
        ("I8U4", [3, 4, 5, 3, 3, 4, 5, 3, 0, 1, 2, 0], {"i": [5, 6, 7]}),
        ("Ua,Ia", [0, 3], {}),
    ],
)
def test_other_data_sets_need_their_layout(tmp_path, layout, places, picks):
    stored = (TRUE * np.repeat([[100], [1000]], 3, axis=0))[places]
    path = write_capture(tmp_path / "a.pcap", sv_packets(stored, 4000, raw=True))
    with pytest.raises(PqiflowError, match="--layout"):
        load(path)
    recording = load(path, layout=layout, **picks)
    np.testing.assert_allclose(recording.u[0], TRUE[0], atol=0.006)
    np.testing.assert_allclose(recording.i[0], TRUE[3], atol=0.001)
    with pytest.raises(PqiflowError, match="not a layout"):
        load(path, layout="4+4")


def test_beyond_9_2le_the_usual_layout_is_a_guess_and_says_so(tmp_path):
    path = write_capture(tmp_path / "a.pcap", sv_packets(mains(np.arange(600) / 5760), 5760))
    assert warned(load(path), "--layout I4U4")
    assert load(path, layout="I4U4").warnings == ()


@pytest.mark.parametrize(("fs", "per_frame"), [(4000, 1), (4800, 2), (12800, 8)])
def test_lost_packets_are_bridged_and_counted(tmp_path, fs, per_frame):
    rng = np.random.default_rng(fs)
    clean = mains(np.arange(fs // 2) / fs, 49.9)
    data = clean + rng.normal(0, [[0.1]] * 3 + [[0.005]] * 3, clean.shape)
    starts = np.arange(0, fs // 2, per_frame)
    lost = starts[10::50] + per_frame * rng.integers(0, 30, len(starts[10::50]))
    packets = [
        (at / fs, sv_frame("MU", range(at, at + per_frame), data[:, at : at + per_frame]))
        for at in np.setdiff1d(starts, lost)
    ]
    recording = load(write_capture(tmp_path / "a.pcap", packets), layout="I4U4")
    assert warned(recording, f"{len(lost) * per_frame} lost sample(s), 2 % of all")
    assert (abs(rows(recording) - clean).max(axis=1) < 0.01 * abs(clean).max(axis=1)).all()
    result = pqiflow.analyze(recording)
    assert result.events.empty and (result.indices.quality != 3).all()
