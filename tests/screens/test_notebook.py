import os
import sys
from pathlib import Path

import pytest

NOTEBOOK = Path(__file__).parents[2] / "examples" / "notebook.ipynb"


@pytest.fixture(scope="module")
def run_notebook(tmp_path_factory):
    """Return the pages that the example's cells end with, and all that they showed on the way."""
    nbclient = pytest.importorskip("nbclient", reason="nbclient is not installed")
    nbformat = pytest.importorskip("nbformat")
    shown = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, cell, cell_index):
            shown.append(message["content"].get("data", {}).get("text/html", ""))
            return super().process_message(message, cell, cell_index)

    folder = tmp_path_factory.mktemp("notebook")
    # The kernel is whichever `python` comes first on the path.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "IPYTHONDIR": str(folder)}
    client = Client(nbformat.read(NOTEBOOK, 4), resources={"metadata": {"path": folder}})
    outputs = [
        out for cell in client.execute(env=environment).cells for out in cell.get("outputs", [])
    ]
    assert [output for output in outputs if output.output_type == "stream"] == []
    return [out.data["text/html"] for out in outputs if out.output_type == "display_data"], shown


def test_the_example_runs_and_its_plots_outlive_the_kernel(run_notebook, tmp_path, request):
    pages, shown = run_notebook
    assert len(pages) == 4 and all(page.startswith("<iframe srcdoc=") for page in pages)
    assert [len(page) > 1e6 for page in pages] == [True, False, False, False]  # Bokeh comes once
    assert sum(page.startswith('<iframe src="http://127.0.0.1:') for page in shown) == 1

    saved = tmp_path / "cells.html"
    saved.write_text(f"<meta charset=utf-8><body data-ready>{''.join(pages)}", encoding="utf-8")
    page = request.getfixturevalue("visit")(saved.as_uri()).page
    for frame in page.main_frame.child_frames:
        frame.wait_for_selector("body[data-ready] canvas", state="attached")
    headings = [frame.inner_text("h2") for frame in page.main_frame.child_frames]
    assert sorted(headings) == ["Event magnitude and duration", "Trends", "Trends", "Waveform"]
