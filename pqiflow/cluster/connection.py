"""Start a local Dask cluster, or connect to one that runs."""

import logging
import numbers
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from pqiflow._version import __version__
from pqiflow.errors import ClusterLost, PqiflowError, import_extra

_CONNECT_TIMEOUT_S = 10
_MAX_JOBS = 256

# A terminal sends Ctrl-C to the workers too. They are closed in order by this process instead.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"

_DASK_CONFIG = {
    # Samples in memory travel with their task on purpose: scattered, they would die with a worker.
    "distributed.admin.large-graph-warning-threshold": "1 TB",
    # Dask has glibc return freed memory at once, so that every new array costs page faults.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**28,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
    # Dask's status pages cannot ask for credentials, and nothing here needs them.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # The profiler and the frequent health checks cost a few per cent of each worker's time.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.gil.enabled": False,
}


class Workers:
    """The workers of a cluster."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def count(self) -> int:
        """Return how many tasks can run at once. Workers may come and go."""
        self._check_connection()
        try:
            return sum(self._client.nthreads().values())
        except OSError as error:
            raise ClusterLost(f"The scheduler no longer answers: {error}") from error

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise ClusterLost("The connection to the scheduler is lost.")

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        """Start a task, and return the function that waits for its result."""
        self._check_connection()
        # Wrapped, so that Dask does not search the arguments for tasks of its own.
        task = partial(function, *arguments)
        future = self._client.submit(_run, task, __version__, pure=False)
        return partial(_result, future)


def check_choice(jobs: int | None, scheduler: Any) -> None:
    """Check the two ways of naming a cluster."""
    if jobs is not None and scheduler is not None:
        raise PqiflowError("Give jobs for local workers or scheduler for a cluster, not both.")
    if jobs is not None and not (isinstance(jobs, numbers.Integral) and 1 <= jobs <= _MAX_JOBS):
        raise PqiflowError(f"jobs is a number of processes from 1 to {_MAX_JOBS}, not {jobs!r}.")


@contextmanager
def connect(jobs: int | None, scheduler: Any) -> Iterator[Workers]:
    """Yield `jobs` new local workers, or those of a scheduler: its address, or a Dask client."""
    distributed = import_extra("distributed", extra="dask", purpose="Running on a cluster")
    import dask

    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_DASK_CONFIG))
        if scheduler is None:
            scheduler = stack.enter_context(_local_cluster(distributed, jobs))
        if isinstance(scheduler, distributed.Client):
            client = scheduler
        else:
            # It would log a lost scheduler with a long traceback, besides raising the error.
            log = logging.getLogger("distributed.client")
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
            client = stack.enter_context(_client(distributed, scheduler))
        workers = Workers(client)
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_TIMEOUT_S)
        except TimeoutError:
            raise PqiflowError("The scheduler has no workers. Start some: dask worker") from None
        yield workers


def _local_cluster(distributed: Any, jobs: int | None) -> Any:
    import_extra("cryptography", extra="dask", purpose="Running on local workers")
    try:
        return distributed.LocalCluster(
            n_workers=jobs,
            threads_per_worker=1,
            host="127.0.0.1",
            # Temporary TLS credentials. Without them, any user of the machine could run code here.
            security=True,
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            preload=[_IGNORE_CTRL_C],
            silence_logs=logging.CRITICAL,
        )
    except RuntimeError as error:
        raise PqiflowError(
            "The worker processes did not start. A script that uses jobs must keep its work "
            'under the line: if __name__ == "__main__":'
        ) from error


def _client(distributed: Any, scheduler: Any) -> Any:
    try:
        if isinstance(scheduler, str):
            # The client would take its whole time-out over a malformed address.
            distributed.comm.get_address_host_port(scheduler)
        # As the default client, it would lend its event loop to the caller's own streams.
        return distributed.Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise PqiflowError(
            f"No Dask scheduler answers at {scheduler!r} ({error}). "
            "Give the address that `dask scheduler` printed, such as tcp://127.0.0.1:8786."
        ) from error


def _run(task: Callable[[], Any], version: str) -> Any:
    if version != __version__:
        raise PqiflowError(
            f"A worker has pqiflow {__version__}, but this is {version}. "
            "Install one version everywhere."
        )
    return task()


def _result(future: Any) -> Any:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        raise PqiflowError(
            "Every worker that tried this recording died. They may have too little memory."
        ) from None
    except ImportError as error:
        raise PqiflowError(f"A worker lacks a package: {error}. Install it there too.") from error
    except CancelledError as error:
        raise ClusterLost(f"The cluster cancelled the work: {error}") from error
