"""Run every benchmark of docs/performance.md.

python -m benchmarks [RECORDING ...]
"""

import os
import platform
import sys

# Before NumPy loads, so that every figure is for one core.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = "1"

from benchmarks import cluster, comtrade_load, feeders, growth, page_memory, speed


def main() -> None:
    """Run each benchmark in turn. Recordings on the command line join the comparison of speed."""
    print(f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores\n")
    speed.main(sys.argv[1:])
    for benchmark in (feeders, comtrade_load, growth, cluster, page_memory):
        print(flush=True)
        benchmark.main()


if __name__ == "__main__":
    main()
