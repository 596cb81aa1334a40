"""Write a known waveform in each format, with no help from pqiflow."""

import struct
import wave

import numpy as np
import pandas as pd
import pytest
import scipy.io

from pqiflow.formats.reading import open_recording
from tests.formats.pqdif_files import write_pqdif

NAMES = ["Ua", "Ub", "Uc", "Ia", "Ib", "Ic"]
STORED_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}


def mains(time_s, hz=50.0):
    """230 V and 10 A lagging by 30°, in three phases, with a little fifth harmonic."""
    angles = 2 * np.pi * (hz * np.asarray(time_s) - np.arange(3)[:, None] / 3) + 0.3
    u = np.sin(angles) + 0.02 * np.sin(5 * angles)
    i = np.sin(angles - np.pi / 6) + 0.1 * np.sin(5 * angles)
    return np.sqrt(2) * np.vstack([230 * u, 10 * i])


def load(path, **options):
    """`pqiflow.read`, with the warnings kept but not raised."""
    return open_recording(path, **options).load()


def rows(recording):
    return recording.samples().data


def warned(recording, words):
    return any(words in warning for warning in recording.warnings)


def write_comtrade(
    path, stored, *, data_type="BINARY", revision="1999", rates=None, stamps=None, numbers=None,
    names=NAMES, units="VVVAAA", gains=None, tails=None, line_hz=50, status=3, encoding="utf-8",
    date="25/03/2024,14:05:06.250000", multiplier=1, time_code="", counts=None, states=None,
):  # fmt: skip
    """Write `stored` as it is. `tails` are the channels' fields from the skew on."""
    channels, length = stored.shape
    states = np.zeros((status, length), bool) if states is None else states
    status = len(states)
    rates = [(4000, length)] if rates is None else rates
    stamps = np.arange(length) * 250 if stamps is None else stamps
    numbers = np.arange(1, length + 1) if numbers is None else numbers
    old = revision == "1991"
    lines = ["Station,1" + ("" if old else f",{revision}")]
    lines.append(counts or f"{channels + status},{channels}A,{status}D")
    for k in range(channels):
        tail = tails[k] if tails else "0,-32767,32767" + ("" if old else ",1,1,P")
        lines.append(f"{k + 1},{names[k]},,,{units[k]},{gains[k] if gains else 0.02},0,{tail}")
    lines += [f"{k + 1},trip {k},0" if old else f"{k + 1},trip {k},,,0" for k in range(status)]
    lines += [str(line_hz), str(len(rates) if rates[0][0] else 0)]
    lines += [f"{rate},{end}" for rate, end in rates] + [date, date, data_type]
    lines += [] if old else [str(multiplier)] + [f"{time_code},0", "0,0"] * bool(time_code)
    config = "".join(f"{line}\r\n" for line in lines).encode(encoding)
    if data_type == "ASCII":
        cells = np.vstack([numbers, stamps, stored, states]).T
        texts = [",".join("" if np.isnan(x) else f"{x:.0f}" for x in row) for row in cells]
        data = "".join(f"{text}\r\n" for text in texts).encode()
    else:
        fields = [("n", "<u4"), ("t", "<u4"), ("x", STORED_TYPES[data_type], (channels,))]
        records = np.zeros(length, [*fields, ("s", "<u2", (-(-status // 16),))])
        records["n"], records["x"] = numbers, stored.T
        records["t"] = np.nan_to_num(np.asarray(stamps, dtype=float), nan=0xFFFFFFFF)
        for k, state in enumerate(states):
            records["s"][:, k // 16] += (state * 2 ** (k % 16)).astype("<u2")
        data = records.tobytes()
    if path.suffix.lower() == ".cff":
        mark = f"--- file type: DAT {data_type}: {len(data)} ---\r\n".encode()
        path.write_bytes(b"--- file type: CFG ---\r\n" + config + mark + data)
    else:
        path.write_bytes(config)
        path.with_suffix(".dat").write_bytes(data)
    return path


def sv_frame(name, counts, values, *, vlan=False, quality=0, sender=0, simulated=False, raw=False):
    """One frame with an ASDU for each count. `values` has the rows of NAMES, or else is `raw`."""

    def element(tag, body):
        size = bytes([len(body)]) if len(body) < 128 else b"\x82" + len(body).to_bytes(2)
        return bytes([tag]) + size + body

    asdus = b""
    for count, column in zip(counts, np.transpose(values), strict=True):
        words = column if raw else [*(1000 * column[3:]), 0, *(100 * column[:3]), 0]
        data = b"".join(struct.pack(">iI", round(word), quality) for word in words)
        fields = element(0x80, name.encode()) + element(0x82, int(count).to_bytes(2))
        asdus += element(0x30, fields + element(0x83, bytes(4)) + element(0x87, data))
    pdu = element(0x60, element(0x80, bytes([len(counts)])) + element(0xA2, asdus))
    tag = b"\x81\x00\x80\x00" * vlan
    head = struct.pack(">HHHH2x", 0x88BA, 0x4000, len(pdu) + 8, 0x8000 * simulated)
    return bytes(11) + bytes([sender]) + tag + head + pdu


def write_capture(path, packets, order="<", link_type=1):
    """Write (time in seconds, frame) pairs as pcap or, by the suffix, pcapng."""

    def block(kind, body):
        body += bytes(-len(body) % 4)
        size = struct.pack(f"{order}I", len(body) + 12)
        return struct.pack(f"{order}I", kind) + size + body + size

    if path.suffix == ".pcapng":
        parts = [block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))]
        parts.append(block(1, struct.pack(f"{order}HHIHHB3x4x", link_type, 0, 65535, 9, 1, 9)))
        for time_s, frame in packets:
            high, low = divmod(round(time_s * 1e9), 1 << 32)
            head = struct.pack(f"{order}5I", 0, high, low, len(frame), len(frame))
            parts.append(block(6, head + frame))
    else:
        parts = [struct.pack(f"{order}IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link_type)]
        for time_s, frame in packets:
            seconds, micros = divmod(round(time_s * 1e6), 10**6)
            parts.append(struct.pack(f"{order}4I", seconds, micros, len(frame), len(frame)) + frame)
    path.write_bytes(b"".join(parts))
    return path


def sv_packets(data, fs, first_count=0, name="MU01", **options):
    counts = first_count + np.arange(data.shape[1])
    return [
        (1.7e9 + count / fs, sv_frame(name, [count % fs], data[:, k : k + 1], **options))
        for k, count in enumerate(counts)
    ]


def write_pl4(path, time, data, solver_step_s, padding=0):
    kinds = [f"   4BUS {p:<8}" for p in "ABC"] + [f"   9BUS {p} LOAD {p}" for p in "ABC"]
    rest = (
        "".join(kinds).encode() + bytes(padding) + np.vstack([time, data]).T.astype("<f4").tobytes()
    )
    head = struct.pack(
        "<40sf4xIII20x", b"\x8425-Mar-24  14:05:06", solver_step_s, 12, 177, 81 + len(rest)
    )
    path.write_bytes(head + rest)
    return path


def write_raw(path, time, data, *, flags="", encoding="utf-16-le", text=False, ngspice=False):
    lines = ["Title: * a.asc", "Date: Mon Mar 25 14:05:06 2024", "Plotname: Transient Analysis"]
    lines += [f"Flags: real {flags}", "No. Variables: 7", f"No. Points: {len(time):12}"]
    lines += [] if ngspice else ["Offset: 0.0", "Command: LTspice"]
    lines += ["Variables:", "\t0\ttime\ttime"]
    lines += [f"\t{k + 1}\tV(bus_{p})\tvoltage" for k, p in enumerate("abc")]
    lines += [f"\t{k + 4}\tI(R{p})\tdevice_current" for k, p in enumerate("abc")]
    lines.append("Values:" if text else "Binary:")
    signed = np.where(np.arange(len(time)) % 3 == 2, -time, time)
    values = data.astype("<f8" if ngspice or flags == "double" else "<f4")
    if text:
        lines += [
            f"{k}\t\t{t:.15e}\n\t" + "\n\t".join(map(str, data[:, k])) for k, t in enumerate(time)
        ]
        stored = b""
    elif flags == "FastAccess":
        stored = signed.tobytes() + values.tobytes()
    else:
        stored = b"".join(
            t.tobytes() + row.tobytes() for t, row in zip(signed, values.T, strict=True)
        )
    path.write_bytes("".join(f"{line}\n" for line in lines).encode(encoding) + stored)
    return path


def frame(data, fs):
    return pd.DataFrame(
        {"time_s": np.arange(data.shape[1]) / fs} | dict(zip(NAMES, data, strict=True))
    )


def _named(data, fs):
    return {"u": data[:3], "i": data[3:], "fs": fs}


def _comtrade(data_type, gain):
    def write(path, data, fs):
        stored = data / gain if data_type == "FLOAT32" else np.rint(data / gain)
        rates = [(fs, data.shape[1])]
        write_comtrade(path, stored, data_type=data_type, rates=rates, gains=[gain] * 6)

    return write


def _wav(path, data, fs):
    with wave.open(str(path), "wb") as file:
        file.setparams((6, 2, fs, 0, "NONE", ""))
        file.writeframes(np.rint(data.T / 500 * 32768).astype("<i2").tobytes())


def _tdms(path, data, fs):
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter(path) as writer:
        for part in np.array_split(data, 3, axis=1):
            properties = {
                "wf_increment": 1 / fs,
                "wf_start_time": np.datetime64("2024-03-25T14:05"),
            }
            channels = zip(NAMES, np.ascontiguousarray(part), strict=True)
            writer.write_segment([nptdms.ChannelObject("g", n, x, properties) for n, x in channels])


def _hdf5(path, data, fs):
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        for name, value in _named(data, float(fs)).items():
            file[name] = np.atleast_2d(value).T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def _workbook(path, data, fs):
    pytest.importorskip("openpyxl")
    frame(data, fs).to_excel(path, index=False)


def _capture(path, data, fs):
    write_capture(path, sv_packets(data, fs, fs - 50))


# File name: the writer, how far the format rounds a value, and the options that it needs.
FORMATS = {
    "binary.cfg": (_comtrade("BINARY", 0.02), 0.011, {}),
    "binary32.cfg": (_comtrade("BINARY32", 1e-6), 1e-6, {}),
    "float.cff": (_comtrade("FLOAT32", 1), 1e-4, {}),
    "ascii.cfg": (_comtrade("ASCII", 0.02), 0.011, {}),
    "ascii.cff": (_comtrade("ASCII", 0.02), 0.011, {}),
    "table.csv": (lambda p, d, fs: frame(d, fs).to_csv(p, index=False), 0, {}),
    "table.xlsx": (_workbook, 1e-12, {}),
    "table.parquet": (lambda p, d, fs: frame(d, fs).to_parquet(p, row_group_size=150), 0, {}),
    "fields.npy": (lambda p, d, fs: np.save(p, frame(d, fs).to_records(index=False)), 0, {}),
    "plain.npz": (lambda p, d, fs: np.savez(p, **_named(d, fs)), 0, {}),
    "packed.npz": (lambda p, d, fs: np.savez_compressed(p, **_named(d, fs)), 0, {}),
    "v4.mat": (lambda p, d, fs: scipy.io.savemat(p, _named(d, float(fs)), format="4"), 0, {}),
    "v5.mat": (lambda p, d, fs: scipy.io.savemat(p, {"run": _named(d, fs)}), 0, {}),
    "v7.mat": (lambda p, d, fs: scipy.io.savemat(p, _named(d, fs), do_compression=True), 0, {}),
    "v73.mat": (_hdf5, 0, {}),
    "sound.wav": (_wav, 0.008, {"u": [1, 2, 3], "i": [4, 5, 6], "u_scale": 500, "i_scale": 500}),
    "daq.tdms": (_tdms, 0, {}),
    "meter.pqd": (write_pqdif, 1e-4, {}),
    "plain.pqd": (lambda p, d, fs: write_pqdif(p, d, fs, compressed=False), 1e-4, {}),
    "atp.pl4": (lambda p, d, fs: write_pl4(p, np.arange(d.shape[1]) / fs, d, 1 / fs), 1e-4, {}),
    "spice.raw": (lambda p, d, fs: write_raw(p, np.arange(d.shape[1]) / fs, d), 1e-4, {}),
    "bus.pcap": (_capture, 0.0051, {}),
    "bus.pcapng": (_capture, 0.0051, {}),
}
# The formats that no library reads for pqiflow.
OWN_SUFFIXES = (".cfg", ".cff", ".wav", ".pcap", ".pcapng", ".pqd", ".pl4", ".raw")
OWN_PARSERS = [name for name in FORMATS if name.endswith(OWN_SUFFIXES)]
