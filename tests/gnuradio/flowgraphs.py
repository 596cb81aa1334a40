"""Flowgraphs around the block. The tests run this with GNU Radio's Python, and read its JSON."""

import json
import time

import numpy as np
import pmt
from gnuradio import blocks, gr

from pqiflow import PqiflowError
from pqiflow.gnuradio import Analyzer

SAMPLES = np.load("samples.npy")
SIX = {"fs": 6400, "channels": "ua,ub,uc,ia,ib,ic"}


def build(samples, outputs=0, *, repeat=False, **settings):
    flowgraph, analyzer = gr.top_block(), Analyzer(**settings)
    for port, row in enumerate(samples):
        flowgraph.connect(blocks.vector_source_f(row.tolist(), repeat), (analyzer, port))
    sinks = [blocks.vector_sink_f() for _ in range(outputs)]
    for port, sink in enumerate(sinks):
        flowgraph.connect((analyzer, port), sink)
    return flowgraph, analyzer, sinks


def streams():
    flowgraph, _, sinks = build(SAMPLES, 2, columns="time, p", out=["indices.csv"], **SIX)
    flowgraph.run(max_noutput_items=7)  # far less room than there are rows
    return [sink.data() for sink in sinks]


def low_latency():
    settings = SIX | {"columns": "time", "graph": "low-latency", "f0": 50}
    flowgraph, _, (sink,) = build(SAMPLES[:, :6976], 1, **settings)
    flowgraph.run(max_noutput_items=32)
    return 6976 / 6400 - sink.data()[-1]


def events():
    flowgraph, analyzer, _ = build(SAMPLES, repeat=True, **SIX)
    flowgraph.msg_connect(analyzer, "events", store := blocks.message_debug(), "store")
    flowgraph.start()
    while not store.num_messages():
        time.sleep(0.01)
    flowgraph.stop()
    flowgraph.wait()
    return pmt.to_python(store.get_message(0))


def fast_rate_and_second_run():
    voltage = 120 * 2**0.5 * np.sin(2 * np.pi * 60 * np.arange(125_000) / 250_000)
    settings = {"fs": 250_000, "channels": "u", "graph": "iec-61000", "out": "meter.csv"}
    flowgraph, analyzer = gr.top_block(), Analyzer(**settings)
    flowgraph.connect(source := blocks.vector_source_f(voltage.tolist()), analyzer)
    for _ in range(2):
        source.rewind()
        flowgraph.run()
    return analyzer.error


def failure():
    flowgraph, analyzer, _ = build(SAMPLES, 1, repeat=True, columns="u_ee", **SIX)
    flowgraph.run()
    return str(analyzer.error)


def wrong_setting():
    try:
        Analyzer(graph="two-stag", **SIX)
    except PqiflowError as error:
        return str(error)


if __name__ == "__main__":
    cases = (streams, low_latency, events, fast_rate_and_second_run, failure, wrong_setting)
    print(json.dumps({case.__name__: case() for case in cases}))
