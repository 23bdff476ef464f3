"""The examples in the README, the docs and the docstrings run."""

import doctest
import importlib
import re
import sys
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOURCES = [path for folder in ("ddgym", "envs", "agents") for path in sorted((ROOT / folder).rglob("*.py"))]


def with_text(paths, text):
    chosen = [path for path in paths if text in path.read_text(encoding="utf-8")]
    return pytest.mark.parametrize("path", chosen, ids=lambda path: path.relative_to(ROOT).as_posix())


@with_text(PAGES, "```python")
def test_a_pages_examples_run(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", script)
    blocks = re.findall(r"^```python\n(.*?)^```", path.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    assert blocks
    for number, block in enumerate(blocks, start=1):
        exec(compile(block, f"{path.name}, example {number}", "exec"), vars(script))


@with_text(PAGES, "](")
def test_a_pages_links_lead_somewhere(path):
    targets = re.findall(
        r"\]\((?!https?:|#)([^)#\s]+)[^)\s]*\)", re.sub(r"```.*?```", "", path.read_text("utf-8"), flags=re.DOTALL)
    )
    assert [target for target in targets if not (path.parent / target).exists()] == []


@with_text(SOURCES, ">>> ")
def test_docstring_examples_hold(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    name = ".".join(parts if parts[0] == "ddgym" else ("ddgym", *parts)).removesuffix(".__init__")
    outcome = doctest.testmod(importlib.import_module(name))
    assert outcome.attempted > 0
    assert outcome.failed == 0
