"""Record what the installed pqiflow offers, and the files that it writes.

For a new release, copy the latest folder here under the release's name, and run this in it:

    python ../record.py PORT_OF_A_LOCAL_MQTT_BROKER
"""

import contextlib
import importlib.resources
import inspect
import io
import json
import queue
import re
import sys
from pathlib import Path

import pqiflow
from pqiflow.cli.main import COMMANDS, main
from pqiflow.graph.file import shipped_graphs
from pqiflow.graph.plan import load_plan
from pqiflow.graph.registry import built_in_types, node_class
from pqiflow.settings import REQUIRED


def python_names():
    yield "names", pqiflow.__all__
    for name in pqiflow.__all__:
        public = getattr(pqiflow, name)
        if inspect.isfunction(public):
            yield from arguments(name, public)
        elif inspect.isclass(public) and not issubclass(public, Exception):
            yield from arguments(name, public)
            ours = [base for base in public.__mro__ if base.__module__.startswith("pqiflow")]
            members = {
                key for base in ours for key in [*vars(base), *inspect.get_annotations(base)]
            }
            members = sorted(key for key in members if not key.startswith("_"))
            yield f"members of {name}", members
            for key in members:
                if inspect.isfunction(method := getattr(public, key, None)):
                    yield from arguments(f"{name}.{key}", method)


def arguments(name, function):
    found = inspect.signature(function).parameters.values()
    named = [one for one in found if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    named = [one for one in named if not one.name.startswith("_")]
    placed = [one for one in named if one.kind is one.POSITIONAL_OR_KEYWORD]
    places = [f"{at}={one.name}" for at, one in enumerate(placed)]
    yield f"arguments of {name}", [one.name for one in named] + places
    yield f"required arguments of {name}", [one.name for one in named if one.default is one.empty]


def printed_by(*words):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main(words)
    return text.getvalue()


def commands():
    for command in COMMANDS:
        options = re.findall(r"(?m)^  (-.+?)(?:  |$)", printed_by(command, "--help"))
        yield f"flags of {command}", re.findall(r"--[\w-]+", " ".join(options))
    yield "scenarios", re.findall(r"(?m)^\S+", printed_by("simulate"))
    block = importlib.resources.files("pqiflow.gnuradio") / "pqiflow_analyzer.block.yml"
    yield "parameters of the GNU Radio block", re.findall(r"(?m)^- +id: (\w+)", block.read_text())


def node_types():
    for name in built_in_types():
        settings = node_class(name).settings
        yield f"settings of {name}", list(settings)
        yield (
            f"required settings of {name}",
            [k for k in settings if settings[k].default is REQUIRED],
        )


def columns():
    for graph in shipped_graphs():
        yield f"nodes of {graph}", list(pqiflow.Pipeline(graph).nodes)
        if not load_plan(graph).needs_input:  # it has its own source, and is not for `analyze`
            continue
        for wiring in ("1p2w", "1p3w", "3p4w"):
            mains = {"order": 1, "u_rms": 230, "i_rms": 10}
            scenario = {"wiring": wiring, "fs": 1600, "duration_s": 3.3, "components": [mains]}
            result = pqiflow.analyze(pqiflow.simulate(scenario), graph=graph, harmonics=3)
            for name, table in result.tables.items():
                yield f"columns of {name} from {graph} on {wiring}", list(table.columns)


def surface():
    """Return each group of public names."""
    return dict([*python_names(), *commands(), *node_types(), *columns()])


def write_samples():
    """Write the scenario in this folder as samples, and its truth."""
    outputs = ["--out", "samples.npz", "--out", "samples.cfg", "--comtrade", "binary"]
    assert main(["simulate", "scenario.toml", *outputs, "--truth", "truth.parquet"]) == 0


def write_results(port):
    """Run the graph in this folder, and keep its MQTT messages beside its tables."""
    from paho.mqtt.client import CallbackAPIVersion, Client

    inbox, client = queue.Queue(), Client(CallbackAPIVersion.VERSION2)
    client.on_subscribe = lambda *_: inbox.put(None)
    client.on_message = lambda _, __, message: inbox.put(message)
    client.connect("127.0.0.1", port)
    client.subscribe("#", qos=1)
    client.loop_start()
    try:
        inbox.get(timeout=60)
        assert main(["run", "site.toml", "--set", f"broker.port={port}"]) == 0
        client.publish("end", qos=1)
        with Path("mqtt.jsonl").open("w", encoding="utf-8") as file:
            while (message := inbox.get(timeout=60)).topic != "end":
                print(json.dumps([message.topic, json.loads(message.payload)]), file=file)
    finally:
        client.disconnect()
        client.loop_stop()


if __name__ == "__main__":
    lines = [" ".join([f"{group}:", *names]) for group, names in surface().items()]
    Path("surface.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
    assert main(["graph", "step-aware", "--out", "method.toml"]) == 0
    write_samples()
    write_results(int(sys.argv[1]))
