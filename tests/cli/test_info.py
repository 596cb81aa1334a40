import re

import numpy as np

from tests.formats.makers import NAMES, mains, write_comtrade, write_raw

STORED = np.rint(mains(np.arange(800) / 4000) / 0.02)


def test_it_shows_the_record_and_the_choice(cli, tmp_path):
    done = cli("info", write_comtrade(tmp_path / "a.cfg", STORED))
    assert done.returncode == 0
    for words in (
        "COMTRADE 1999, BINARY",
        "4000 Hz",
        "0.2 s",
        "2024-03-25 14:05:06",
        "3p4w, 50 Hz",
    ):
        assert words in done.stdout
    assert re.search(r"^2 +V +230\.05 +ub +Ub$", done.stdout, re.MULTILINE)


def test_it_lists_the_options_that_an_ambiguous_file_needs_and_they_work(cli, tmp_path):
    names = [*NAMES[:3], *(f"{bay}, {name}" for bay in ("North", "South") for name in NAMES[3:])]
    path = write_comtrade(
        tmp_path / "a.cfg", STORED[[0, 1, 2, 3, 4, 5, 3, 4, 5]], names=names, units="VVVAAAAAA"
    )
    assert "--i 7,8,9" in cli("info", path).stdout
    for picks in ("7,8,9", '"South, Ia","South, Ib","South, Ic"', "South, Ia,South, Ib,South, Ic"):
        shown = cli("info", path, "--i", picks, "--i-scale=1,-1,1", "--secondary").stdout
        assert re.search(r" ic +South, ?Ic$", shown, re.MULTILINE)
        assert "seems reversed" in shown


def test_it_lists_records_and_gives_the_rms_over_time_where_steps_are_uneven(cli, tmp_path):
    # A solver crowds its points around the zero crossings.
    time = np.union1d(
        np.arange(0, 0.2001, 3e-4), np.add.outer(np.arange(20) / 100, np.arange(40) * 1e-5)
    )
    time = np.append(time[time < 0.2], 0.2)
    data = np.tile(230 * np.sqrt(2) * np.sin(2 * np.pi * 50 * time), (6, 2))
    path = write_raw(tmp_path / "a.raw", np.tile(time, 2), data, flags="stepped")
    assert "1  run 1\n  2  run 2" in cli("info", path).stdout
    shown = re.search(r"^1 +V +(\S+)", cli("info", path, "--record", 2).stdout, re.MULTILINE)
    assert abs(float(shown[1]) - 230) < 0.1


def test_an_unreadable_file_ends_with_status_2(cli, tmp_path):
    (tmp_path / "a.csv").touch()
    done = cli("info", tmp_path / "a.csv")
    assert done.returncode == 2
    assert "a.csv: It is empty" in done.stderr
