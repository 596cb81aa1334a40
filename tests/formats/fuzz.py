"""Fuzz one of pqiflow's own parsers with atheris, which needs `pip install atheris`.

    python -m tests.formats.fuzz meter.pqd -max_total_time=120

The name is one of `makers.OWN_PARSERS`, or such a name with .zip or .gz added. A file must be
read, or refused with a `PqiflowError` that knows its cause.
"""

import sys
import tempfile
import warnings
import zlib
from pathlib import Path

import atheris
import numpy as np

from pqiflow import PqiflowError
from pqiflow.formats import detection
from pqiflow.formats.detection import Hints
from pqiflow.formats.reading import open_recording
from pqiflow.formats.records import Records
from pqiflow.formats.selection import select
from tests.formats.test_damage import has_known_cause, write_valid


def main(name, *fuzzer_options):
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as corpus:
        path = Path(folder, name)
        options = write_valid(path)
        Path(corpus, "seed").write_bytes(path.read_bytes())
        open_recording(path, **options)  # imports the reader
        for module_name, module in list(sys.modules.items()):
            if module_name.startswith("pqiflow.formats"):
                instrument(module, module_name)

        def read(data):
            path.write_bytes(data)
            try:
                contents = Records(select(path), Hints()).open()
                contents.read(range(len(contents.channels)), 0, min(contents.store.count, 10_000))
                contents.read_status()
                if zlib.crc32(data) % 8 == 0:  # what follows the parser takes most of the time
                    opened = open_recording(path, **options)
                    assert not np.isinf(opened.samples(0, 100_000).data).any()
            except PqiflowError as error:
                if not has_known_cause(error, name):
                    raise

        detection._plug_ins = dict  # the search for them is slower than any parser
        warnings.simplefilter("error", RuntimeWarning)
        atheris.Setup([sys.argv[0], corpus, "-timeout=20", *fuzzer_options], read)
        atheris.Fuzz()


def instrument(owner, module_name):
    for member in list(vars(owner).values()):
        if getattr(member, "__module__", None) == module_name:
            if isinstance(member, type):
                instrument(member, module_name)
            elif hasattr(member, "__code__"):
                atheris.instrument_func(member)


if __name__ == "__main__":
    main(*sys.argv[1:])
