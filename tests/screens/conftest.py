"""A headless Chromium, and running graphs for it to watch."""

import logging
import shutil
import threading
import time

import pytest

import pqiflow
from pqiflow.screens.sinks.dashboard import Dashboard
from pqiflow.sources.simulator import Simulator

PATIENCE_MS = 60_000


@pytest.fixture(scope="session")
def chromium(require):
    names = ("chromium", "chromium-browser", "google-chrome")
    return require(next(filter(None, map(shutil.which, names)), None), "Chromium is not installed")


# Playwright's event loop would be in the way of other modules' tests, so it ends with each module.
@pytest.fixture(scope="module")
def browser(chromium):
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])


class Tab:
    """A page, with what it has complained of and what it has fetched."""

    def __init__(self, context, url):
        self.complaints, self.fetched = [], []
        self.page = page = context.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", lambda line: line.type == "error" and self.complaints.append(line.text))
        page.on("pageerror", lambda error: self.complaints.append(str(error)))
        page.on("request", lambda request: self.fetched.append(request.url))
        page.goto(url)
        page.wait_for_selector("body[data-ready]")

    def data(self, name):
        """Return the columns of each data source with this name, once a frame is whole."""
        return self.page.evaluate(
            """async (name) => {
                const {body} = document
                if (body.querySelector("#pause") && !("ended" in body.dataset)) {
                    await new Promise((go) => {
                        new MutationObserver(go).observe(body, {attributeFilter: ["data-frame"]})
                        setTimeout(go, 10000)
                    })
                }
                return [...Bokeh.documents[0].all_models]
                    .filter((model) => model.name == name && model.data)
                    .map(({data}) => Object.fromEntries(
                        Object.entries(data).map(([key, values]) => [key, [...values]])))
            }""",
            name,
        )

    def axis(self):
        """Return the ends of the linked time axis."""
        return self.page.evaluate(
            """() => {
                const models = [...Bokeh.documents[0].all_models]
                const {start, end} = models.find((model) => model.name == "time axis")
                return [start, end]
            }"""
        )

    def table(self, selector):
        """Return the text of a table's cells, by the first cell of each row."""
        rows = self.page.locator(f"{selector} tr").all_inner_texts()
        return {row.split("\t")[0]: row.replace("−", "-").split("\t")[1:] for row in rows}

    def wait_for_frames(self, count):
        later = self.page.evaluate("Number(document.body.dataset.frame ?? 0)") + count
        self.page.wait_for_function(f"Number(document.body.dataset.frame) >= {later}")

    def wait_until(self, holds):
        give_up_at = time.monotonic() + PATIENCE_MS / 1000
        while not holds():
            assert time.monotonic() < give_up_at, "the page never got there"
            self.page.wait_for_timeout(100)

    def download(self):
        with self.page.expect_download() as download:
            self.page.click("#download")
        return download.value.path()


@pytest.fixture
def visit(browser, caplog):
    """Open a tab. The test fails if a tab logs an error, or the server a warning."""
    context, tabs = browser.new_context(viewport={"width": 1366, "height": 768}), []

    def open_tab(url):
        tabs.append(Tab(context, url))
        return tabs[-1]

    yield open_tab
    complaints = [complaint for tab in tabs for complaint in tab.complaints]
    context.close()
    assert complaints == []
    logged = [record for record in caplog.get_records("call") if record.levelno >= logging.WARNING]
    assert [record.getMessage() for record in logged] == []


class Running:
    """A simulated supply that streams to a dashboard in real time."""

    def __init__(self, graphs):
        self.source = Simulator(scenario="steady", realtime=True, repeat=True)
        pipelines = [
            pqiflow.Pipeline(graph, source=self.source, name=name) for name, graph in graphs.items()
        ]
        outputs = [pipeline.output for pipeline in pipelines]
        self.url = Dashboard(self.source, *outputs, port=0, open_browser=False, token="auto").open()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=pipelines[0].run, kwargs={"stop": self._stop})
        self._thread.start()

    def stop(self):
        self._stop.set()
        self._thread.join()


@pytest.fixture
def run_live(chromium):
    """`run_live({name: graph})` starts a dashboard, which ends with the test."""
    started = []

    def start(graphs=None):
        started.append(Running(graphs or {"": None}))
        return started[-1]

    yield start
    for running in started:
        running.stop()
