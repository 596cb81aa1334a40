import sys

from pqiflow.graph.registry import built_in_types, type_names


def test_every_type_is_listed_with_its_ports_and_settings(cli):
    listing = cli("nodes").stdout
    assert all(f"\n{name}: " in listing for name in built_in_types())
    assert "gaps: Samples -> Table" in listing
    assert "dip = 90.0 [%]: a dip begins under this" in listing


def test_one_type_is_told_with_its_limits(cli):
    text = " ".join(cli("nodes", "voltage_events").stdout.split())
    assert "(a number, at least 0, at most 100)" in text
    assert "windower" not in text


def test_a_misspelt_type_gets_the_nearest(cli):
    assert "Did you mean 'windower'?" in cli("nodes", "window").stderr


def test_a_terminal_gets_one_line_a_type_unless_it_asks_for_all(cli, monkeypatch):
    piped = cli("nodes").stdout
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    lines = [line for line in cli("nodes").stdout.splitlines() if line.startswith(" ")]
    assert sorted(line.split()[0] for line in lines) == type_names()
    assert cli("nodes", "--all").stdout == piped
