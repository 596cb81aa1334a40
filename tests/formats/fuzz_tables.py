"""Fuzz the readers of text, of PSCAD's channel list or of MATLAB 5 with atheris.

    python -m tests.formats.fuzz_tables a.csv -max_total_time=120

The name is `a.csv`, `a.inf` or `v5.mat`. A file must be read, or refused with a `PqiflowError`.
For text, that error must also know its cause.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import atheris
import numpy as np

from tests.formats.fuzz import instrument
from tests.formats.makers import mains
from tests.formats.test_damaged_tables import TEXTS, refusal, write_valid


def seeds(path):
    if path.suffix == ".mat":
        write_valid(path)
        return [path.read_bytes()]
    if path.suffix == ".inf":
        time = np.arange(20) / 500
        np.savetxt(path.with_name("a_01.out"), np.vstack([time, mains(time)[[0, 3]]]).T)
        return [b'PGB(1) Output Desc="Va" Units="kV"\nPGB(2) Output Desc="Ia" Units=""\n']
    # Every twelfth row of numbers is enough, and far quicker to read.
    lines = (enumerate(text.splitlines()) for text in TEXTS.values())
    return [
        b"\n".join(x for n, x in each if n % 12 == 0 or x[:2].lower() != x[:2].upper())
        for each in lines
    ]


def main(name, *fuzzer_options):
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as corpus:
        path = Path(folder, name)

        def read(data):
            path.write_bytes(data)
            error = refusal(path, record=1)
            if error and error.__cause__ and path.suffix != ".mat":
                raise error

        for number, seed in enumerate(seeds(path)):
            Path(corpus, str(number)).write_bytes(seed)
            read(seed)  # imports the reader
        for module_name, module in list(sys.modules.items()):
            if module_name.startswith(("pqiflow.formats", "pqiflow.channels")):
                instrument(module, module_name)
        warnings.simplefilter("error", RuntimeWarning)
        atheris.Setup([sys.argv[0], corpus, "-timeout=20", *fuzzer_options], read)
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
