"""Fixtures that every test may use."""

import os
import signal
import socket
import subprocess
import sys
import threading

import pytest

from pqiflow.cli.main import main

# Tests run side by side, and threads inside BLAS would only fight each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _fail_if_skipped(report):
    """With PQIFLOW_NO_SKIPS=1 a missing tool is a failure, however the test was skipped."""
    wanted = os.environ.get("PQIFLOW_NO_SKIPS") == "1"
    if wanted and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"{report.longrepr[2]} (PQIFLOW_NO_SKIPS=1 allows no skip)"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped((yield))


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_as_in_a_terminal():
    """A background job ignores Ctrl-C, and so would every process that a test starts."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def require():
    """`require(shutil.which("tool"), "tool is not installed")` returns the find, or skips."""

    def found_or_skip(found, reason):
        if not found:
            pytest.skip(reason)
        return found

    return found_or_skip


@pytest.fixture
def free_port():
    """A TCP port on the loopback interface that nothing listens on."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def cli(capsys):
    """Run `pqiflow` in this process; the result has returncode, stdout and stderr."""

    def run(*arguments):
        arguments = [str(argument) for argument in arguments]
        try:
            status = main(arguments)
        except SystemExit as stop:
            status = stop.code
        return subprocess.CompletedProcess(arguments, status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def pqiflow_command():
    """The start of a command line that runs `pqiflow` in a process of its own."""
    return [sys.executable, "-m", "pqiflow"]
