"""Stream an hour of signal, sped up, to the dashboard with a browser attached, and watch memory.

    python -m benchmarks.page_memory [--minutes 60] [--speed 15]

The page shows the whole run, which is its heaviest view. Its memory is read after a garbage
collection. Needs Chromium on the path.
"""

import argparse
import multiprocessing
import shutil
import sys
import time
from multiprocessing.connection import Connection
from typing import NamedTuple

import psutil
from playwright.sync_api import Browser, CDPSession, Page, sync_playwright

CHECKS = 12


class Reading(NamedTuple):
    signal_min: float
    frames: int
    server_mb: float
    heap_mb: float
    renderer_mb: float
    dom_nodes: int


def serve(parent: Connection, signal_s: float, speed: float) -> None:
    """Run the default graph on the demo scenario, and stop for the parent at each check."""
    import pqiflow
    from pqiflow.screens.sinks.dashboard import Dashboard
    from pqiflow.sources.simulator import Simulator

    source = Simulator(scenario="demo", repeat=True)
    pipeline = pqiflow.Pipeline(source=source)
    parent.send(Dashboard(source, pipeline.output, port=0, open_browser=False).open())
    blocks = source.blocks()
    for _ in range(CHECKS):
        parent.recv()
        began = time.monotonic()
        for block in range(round(signal_s / CHECKS / source.block_s)):
            time.sleep(max(0.0, began + block * source.block_s / speed - time.monotonic()))
            source.emit(samples := next(blocks))
        parent.send(samples.stop / samples.supply.fs)
    parent.recv()
    pipeline.flush()


def read(signal_s: float, server: int, browser: Browser, page: Page, tools: CDPSession) -> Reading:
    """Return the memory of the server and of the page."""
    tools.send("HeapProfiler.collectGarbage")
    heap = tools.send("Runtime.getHeapUsage")
    processes = browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]
    renderers = [psutil.Process(each["id"]) for each in processes if each["type"] == "renderer"]
    return Reading(
        signal_min=signal_s / 60,
        frames=int(page.evaluate("document.body.dataset.frame")),
        server_mb=psutil.Process(server).memory_info().rss / 1e6,
        heap_mb=(heap["usedSize"] + heap.get("backingStorageSize", 0)) / 1e6,
        renderer_mb=max(renderer.memory_info().rss for renderer in renderers) / 1e6,
        dom_nodes=tools.send("Memory.getDOMCounters")["nodes"],
    )


def main(minutes: float = 60, speed: float = 15) -> None:
    """Print the memory at twelve points of the run, and its growth."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        print("This needs Chromium on the path.", file=sys.stderr)
        return
    context = multiprocessing.get_context("spawn")
    child, parent = context.Pipe()
    server = context.Process(target=serve, args=(parent, 60 * minutes, speed), daemon=True)
    server.start()
    parent.close()
    readings, errors = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda line: errors.append(line.text) if line.type == "error" else None)
        page.goto(child.recv())
        page.wait_for_selector("body[data-ready]")
        page.click("[data-span='0']")
        tools = page.context.new_cdp_session(page)
        began = time.monotonic()
        print("signal, min  frames  server, MB  page heap, MB  page process, MB  DOM nodes")
        for _ in range(CHECKS):
            child.send("go on")
            while not child.poll():
                page.wait_for_timeout(200)
            readings.append(read(child.recv(), server.pid, browser, page, tools))
            print("{:11.1f}{:8}{:12.1f}{:15.1f}{:18.1f}{:11}".format(*readings[-1]), flush=True)
        taken_s = time.monotonic() - began
        child.send("end")
        server.join()
    middle, last = readings[CHECKS // 2 - 1], readings[-1]
    print(
        f"{60 * minutes / taken_s:.1f} times real time, {len(errors)} errors in the page. "
        f"Growth over the second half: server {last.server_mb - middle.server_mb:+.1f} MB, "
        f"page heap {last.heap_mb - middle.heap_mb:+.1f} MB, "
        f"page process {last.renderer_mb - middle.renderer_mb:+.1f} MB."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=60, help="length of the signal")
    parser.add_argument("--speed", type=float, default=15, help="times real time, at most")
    main(**vars(parser.parse_args()))
