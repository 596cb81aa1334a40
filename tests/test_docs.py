"""Every code sample and command in the manual runs as it stands, and its lists are complete.

The blocks of a page run in order, in a folder that holds only a copy of `examples`:

- A `python` block shares its names with the page's earlier ones.
- An `sh` block holds `pqiflow` commands, and the few others in `PLAIN_COMMANDS`.
- A block whose first line is a comment such as `# site.toml` is first saved under that name.
- A block is left out if the line above it is `<!-- not run: REASON -->`.
"""

import inspect
import re
import shlex
import shutil
import subprocess
import sys
import webbrowser
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import pytest

import pqiflow
from pqiflow.cli.main import COMMANDS
from pqiflow.graph.file import shipped_graphs
from pqiflow.indices import catalogue
from pqiflow.simulation.scenario import shipped_scenarios

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

BLOCK = re.compile(
    r"^(?P<marker> *<!-- not run: [^\n]+ -->\n+)?"
    r"(?P<indent> *)```(?P<language>\w*)\n(?P<code>.*?)^ *```",
    re.MULTILINE | re.DOTALL,
)
PLAIN_COMMANDS = ("mkdir", "cat", "head", "python")
# A test must not reach another program, change the user's set-up or run for ever.
UNFIT_TO_RUN = re.compile(
    r"\w+://|--(host|listen|repeat|scheduler)\b|\b(host|scheduler) ?=|\brepeat ?= ?[Tt]rue"
    r"""|(pq_|type ?= ?["'])(mqtt|tcp|zeromq|daqopen|sound_card|sampled_values)\b"""
    r"|pqiflow gnuradio install|\bpip\b|python -m (?!pqiflow)"
)


class Block(NamedTuple):
    place: str
    language: str
    code: str


def blocks_to_run(page):
    text = page.read_text(encoding="utf-8")
    for found in BLOCK.finditer(text):
        if not found["marker"]:
            line = text.count("\n", 0, found.start()) + 1
            code = re.sub(f"(?m)^{found['indent']}", "", found["code"])
            yield Block(f"{page.name}:{line}", found["language"], code)


def file_name(block):
    named = re.match(r"# (\S+\.(toml|py|csv))\n", block.code)
    return named and named[1]


def command_lines(block):
    lines = block.code.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def faults(block):
    """Yield what keeps a block from being run."""
    if block.language in ("python", "sh") or file_name(block):
        if unfit := UNFIT_TO_RUN.search(block.code):
            yield f"{block.place}: {unfit[0]!r} needs <!-- not run: REASON --> above its block"
    elif block.language in ("", "bash", "console") and re.search(
        r"(?m)^(\$ )?pqiflow ", block.code
    ):
        yield f"{block.place}: a block of commands starts with ```sh"
    if block.language == "sh":
        for words in command_lines(block):
            programs = [word for before, word in pairwise(["|", *words]) if before == "|"]
            for program in set(programs) - {"pqiflow", *PLAIN_COMMANDS}:
                yield f"{block.place}: {program} needs <!-- not run: REASON --> above its block"


def run_command(words, cli):
    """Run one line. `pqiflow` runs in this process, unless it is part of a pipe."""
    if words[-2:-1] == [">"]:
        done = run_command(words[:-2], cli)
        Path(words[-1]).write_text(done.stdout, encoding="utf-8")
        return done
    if words[0] == "pqiflow" and "|" not in words:
        return cli(*words[1:])
    if words[0] == "mkdir":
        Path(words[-1]).mkdir(parents=True, exist_ok=True)
        return subprocess.CompletedProcess(words, 0, "", "")
    python = f'"{sys.executable}"'
    replaced = {"|": "|", "python": python, "pqiflow": f"{python} -m pqiflow"}
    line = " ".join(replaced.get(word, f'"{word}"') for word in words)
    return subprocess.run(line, shell=True, capture_output=True, errors="replace", timeout=120)


@pytest.mark.filterwarnings("ignore::pqiflow.PqiflowWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_samples_of_a_page_run(page, cli, tmp_path, monkeypatch):
    blocks = list(blocks_to_run(page))
    assert [fault for block in blocks for fault in faults(block)] == []
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(webbrowser, "open", lambda *_, **__: True)
    names = {"__name__": "__main__"}
    for block in blocks:
        if name := file_name(block):
            Path(name).write_text(block.code, encoding="utf-8")
        if block.language == "python":
            exec(compile(block.code, block.place, "exec"), names)
        elif block.language == "sh":
            for words in command_lines(block):
                done = run_command(words, cli)
                good = (0, 1) if "comply" in words else (0,)  # 1 is a verdict, not an error
                assert done.returncode in good, f"{block.place}: {shlex.join(words)}\n{done.stderr}"
        elif name and "[nodes" in block.code:
            assert pqiflow.Pipeline(name).nodes


@pytest.mark.parametrize("page", [*PAGES, ROOT / "DEVELOPERS.md"], ids=lambda page: page.stem)
def test_the_links_of_a_page_lead_somewhere(page):
    def anchors(path):
        headings = re.findall(r"(?m)^#+ (.+)", BLOCK.sub("", path.read_text(encoding="utf-8")))
        return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}

    prose, broken = BLOCK.sub("", page.read_text(encoding="utf-8")), []
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose):
        path = page.parent / target if target else page
        if not path.exists() or (anchor and anchor not in anchors(path)):
            broken.append(f"{target}#{anchor}")
    assert broken == []


def test_a_block_that_is_unfit_to_run_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "```sh\nmake demo\n```\n\n```\npqiflow nodes\n```\n\n```sh\npqiflow demo --repeat\n```\n\n"
        "<!-- not run: it runs for ever -->\n```sh\npqiflow demo --repeat\n```\n\n"
        "```sh\npqiflow nodes  # all of them\n```\n"
    )
    found = [fault for block in blocks_to_run(page) for fault in faults(block)]
    assert [fault.split(": ")[0] for fault in found] == ["page.md:1", "page.md:5", "page.md:9"]


def words_in_code(page):
    text = BLOCK.sub("", (ROOT / "docs" / page).read_text(encoding="utf-8"))
    return set(re.findall(r"[\w-]+", " ".join(re.findall(r"`(.+?)`", text))))


def test_the_reference_lists_every_public_name_and_column():
    wanted = {*pqiflow.__all__, *catalogue._KNOWN}
    for name in pqiflow.__all__:
        public = getattr(pqiflow, name)
        if inspect.ismodule(public):
            wanted.update(public.__all__)
        elif inspect.isfunction(public) and name != "setting":
            wanted.update(inspect.signature(public).parameters)
    for public in (pqiflow.Recording, pqiflow.Result, pqiflow.Pipeline):
        wanted.update(name for name in dir(public) if not name.startswith("_"))
    for table in pqiflow.analyze(pqiflow.simulate("steady", duration=1)).tables.values():
        wanted.update(catalogue.split_phase(column)[0] for column in table.columns)
    assert wanted - words_in_code("api.md") == set()


def test_every_command_and_shipped_graph_is_listed():
    assert set(COMMANDS) <= words_in_code("cli.md")
    assert set(shipped_graphs()) <= words_in_code("graphs.md")
    assert set(shipped_scenarios()) <= words_in_code("simulator.md")
