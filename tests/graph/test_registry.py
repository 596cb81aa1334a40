import os
import subprocess
import sys

import pytest

from pqiflow.graph.registry import built_in_types, node_class

PLUG_IN = """
import pqiflow

class Outside(pqiflow.Node, name="outside"):
    "From another package."
"""


def run_python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("type_name", built_in_types())
def test_a_built_in_type_has_the_name_of_its_file_and_describes_itself(type_name):
    node_type = node_class(type_name)
    assert node_type.__module__ == built_in_types()[type_name]
    assert node_type.__doc__
    assert all(setting.description for setting in node_type.settings.values())


@pytest.mark.parametrize("imports", ["pqiflow, streamz", "streamz, pqiflow"])
def test_streams_have_their_methods_before_any_node_is_loaded(imports):
    done = run_python(
        f"import sys, {imports}\n"
        "print([name for name in sys.modules if name.startswith('pqiflow.nodes.method.')])\n"
        "print(streamz.Stream.pq_simulator().pq_gaps().upstream.name)"
    )
    assert done.stdout.split() == ["[]", "simulator"]


def test_another_package_adds_types_and_a_broken_one_spoils_nothing_else(tmp_path):
    (tmp_path / "other.py").write_text(PLUG_IN)
    metadata = tmp_path / "other-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: other\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(
        "[pqiflow.nodes]\noutside = other:Outside\nbroken = missing_module:Broken\n"
    )
    done = run_python(
        "import pqiflow, streamz; print(streamz.Stream().pq_outside())\n"
        "from pqiflow.cli.main import main; raise SystemExit(main(['nodes']))",
        PYTHONPATH=str(tmp_path),
    )
    assert "<outside; Outside>" in done.stdout
    assert "outside: Samples -> Samples\n  From another package." in done.stdout
    assert "'broken' could not be loaded from missing_module:Broken" in done.stderr
