"""The examples in the package's docstrings run, and every public name has one."""

import doctest
import importlib
import inspect
from pathlib import Path

import pytest

import pqiflow

PACKAGE = Path(pqiflow.__file__).parent
MODULES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_of_a_module_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.testmod(importlib.import_module(name), optionflags=flags).failed == 0


@pytest.mark.parametrize("name", pqiflow.__all__)
def test_a_public_name_has_an_example(name):
    public = getattr(pqiflow, name)
    if inspect.ismodule(public):
        assert all(">>> " in getattr(public, member).__doc__ for member in public.__all__)
    else:
        assert ">>> " in inspect.getsource(public)
