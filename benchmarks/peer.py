"""Run pqopen-lib, the peer that the benchmarks are measured beside."""

import time
from collections.abc import Callable

import numpy as np
from daqopen.channelbuffer import AcqBuffer
from numpy.typing import NDArray
from pqopen.eventdetector import EventController, EventDetectorLevelHigh, EventDetectorLevelLow
from pqopen.powersystem import PowerSystem

from pqiflow import Recording

HIGHEST_ORDER = 50


def run_peer(
    recording: Recording, *, block_s: float, flicker_and_events: bool = False
) -> PowerSystem:
    """Feed the recording to the peer `block_s` seconds at a time, and return its power system.

    The peer keeps the last 5000 values of each result; `peer_values` reads them.
    """
    fs, block = recording.fs, max(1, round(block_s * recording.fs))
    waveforms = [*recording.u, *([] if recording.i is None else recording.i)]
    size = block + round(2 * fs)  # the peer looks back over whole windows
    buffers = [AcqBuffer(size=size) for _ in waveforms]
    u_nominal = float(np.sqrt(np.mean(recording.u[0, : round(fs)] ** 2)))
    system = PowerSystem(
        zcd_channel=buffers[0],
        input_samplerate=fs,
        zcd_threshold=u_nominal / 230,  # its default of 1 V suits 230 V
        nominal_frequency=recording.f0,
        nper=round(recording.f0 / 5),
    )
    phases = len(recording.u)
    for phase in range(phases):
        system.add_phase(buffers[phase], None if recording.i is None else buffers[phases + phase])
    # The peer fails on orders beyond its FFT, whose length is a power of two within the window.
    lines = 2 ** int(np.log2(fs / 5)) // 2
    system.enable_harmonic_calculation(min(HIGHEST_ORDER, lines // system.nper - 1))
    if flicker_and_events:
        clock_us = AcqBuffer(size=size, dtype=np.int64)
        system.enable_nper_abs_time_sync(clock_us)
        system.enable_fluctuation_calculation(nominal_voltage=230 if recording.f0 == 50 else 120)
        system.process()  # creates the channels that the detectors watch
        events = _watch_dips_and_swells(system, clock_us, fs, phases, u_nominal)

    for start in range(0, recording.length, block):
        for buffer, waveform in zip(buffers, waveforms, strict=True):
            buffer.put_data(waveform[start : start + block])
        if flicker_and_events:
            clock_us.put_data(np.arange(start, buffers[0].sample_count) * (1e6 / fs))
        system.process()
        if flicker_and_events and buffers[0].sample_count > fs * events.PROCESSING_DELAY_SECONDS:
            events.process()
    return system


def cpu_s(job: Callable[[], object]) -> float:
    """Return the CPU time that the job takes."""
    began = time.process_time()
    job()
    return time.process_time() - began


def peer_values(system: PowerSystem, channel: str) -> tuple[NDArray, NDArray]:
    """Return the sample at which each window ends, and the values of a channel such as `U1_rms`."""
    values, stops = system.output_channels[channel].read_data_by_acq_sidx(1, np.iinfo(np.int64).max)
    return stops, values


def _watch_dips_and_swells(
    system: PowerSystem, clock_us: AcqBuffer, fs: float, phases: int, u_nominal: float
) -> EventController:
    events = EventController(clock_us, fs)
    for phase in range(1, phases + 1):
        half_cycle_rms, hysteresis = system.output_channels[f"U{phase}_1p_hp_rms"], 0.02 * u_nominal
        events.add_event_detector(
            EventDetectorLevelLow(0.9 * u_nominal, hysteresis, half_cycle_rms)
        )
        events.add_event_detector(
            EventDetectorLevelHigh(1.1 * u_nominal, hysteresis, half_cycle_rms)
        )
    return events
