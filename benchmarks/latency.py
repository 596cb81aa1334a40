"""Measure the delay from a sample on TCP to its row on the standard output of `pqiflow live`.

    python -m benchmarks.latency [--seconds 20]

Three phases at 6400 Hz are sent in real time, in packets of 1.25 ms. A row's delay counts from the
sending of the sample at its instant. The first 2 s are left out. Run it on an idle machine.
"""

import argparse
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import pqiflow

FS, F0 = 6400, 50
_PACKET = 8
_START_S = 2.0
_CASES = {
    "low-latency": "--graph low-latency --no-dashboard",
    "low-latency, with the dashboard": "--graph low-latency --no-browser --port 0",
    "step-aware": "--graph step-aware --no-dashboard",
}


def send(server: socket.socket, packets: np.ndarray) -> np.ndarray:
    """Send each packet when its last sample is due, and return the times of sending."""
    sent = np.empty(len(packets))
    with server.accept()[0] as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        began = time.perf_counter()
        for number, packet in enumerate(packets):
            time.sleep(max(0.0, began + number * _PACKET / FS - time.perf_counter()))
            sent[number] = time.perf_counter()
            link.sendall(packet.tobytes())
    return sent


def delays_s(options: str, seconds: float) -> np.ndarray:
    """Return the delay of each row."""
    recording = pqiflow.simulate("steady", duration=seconds, fs=FS)
    packets = np.vstack([recording.u, recording.i]).T.astype("float32").reshape(-1, 6 * _PACKET)
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as pool:
        server.settimeout(60)
        arguments = (
            f"live tcp://127.0.0.1:{server.getsockname()[1]} --no-reconnect --fs {FS} --f0 {F0} "
            f"--channels ua,ub,uc,ia,ib,ic --out - {options}"
        )
        sending = pool.submit(send, server, packets)
        with subprocess.Popen(
            [sys.executable, "-m", "pqiflow", *arguments.split()],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        ) as process:
            lines = [(line.partition(b",")[0], time.perf_counter()) for line in process.stdout]
        if process.returncode:
            raise RuntimeError(f"This command failed: pqiflow {arguments}")
    time_s, came = np.array([(float(cell), at) for cell, at in lines[1:]]).T
    kept = (time_s > _START_S) & (time_s < seconds - 1)
    return came[kept] - sending.result()[np.round(time_s[kept] * FS).astype(int) // _PACKET]


def main(seconds: int = 20) -> None:
    """Print the delays of each case."""
    print(f"{'delay, ms':32}  median   99 %  worst  rows within two cycles")
    for name, options in _CASES.items():
        delays_ms = 1000 * delays_s(options, seconds)
        median, high, worst = np.percentile(delays_ms, [50, 99, 100])
        share = 100 * np.mean(delays_ms <= 2000 / F0)
        print(f"{name:32}{median:8.1f}{high:7.1f}{worst:7.1f}  {share:.1f} %", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=int, default=20, help="of signal in each case")
    main(**vars(parser.parse_args()))
