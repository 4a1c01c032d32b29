"""The manual and the docstrings: examples run and print what they say, and nothing is left out."""

import ast
import doctest
import inspect
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import firstpassage as fp

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"(?<!<!-- not run -->\n)^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
MODULES = fp, fp.models, fp.analysis, fp.plots


@pytest.fixture
def project_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def promised_output(example):
    """For the first line of each call of `print`, the comment that ends its last line."""
    lines, promised = example.encode().splitlines(), {}
    for node in ast.walk(ast.parse(example)):
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "print":
            rest = lines[node.end_lineno - 1][node.end_col_offset :].decode().strip()
            if rest.startswith("# "):
                promised[node.lineno] = rest.removeprefix("# ")
    return promised


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda p: p.name,
)
def test_examples_print_what_their_comments_say(page, project_folder):
    printed = {}

    def record(*values):
        printed[sys._getframe(1).f_lineno] = " ".join(map(str, values))

    names = {"print": record}
    for example in EXAMPLE.findall(page.read_text("utf-8")):
        printed.clear()
        exec(compile(example, page.name, "exec"), names)
        promised = promised_output(example)
        assert {line: printed.get(line) for line in promised} == promised
    assert names["fp"] is fp


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{target}#{anchor}"


def public_objects():
    found = {name: getattr(module, name) for module in MODULES for name in module.__all__}
    for kind in (fp.Chain, fp.Passage, fp.Renormalized, fp.ReactiveFlux, fp.models.Model):
        members = (name for name in dir(kind) if not name.startswith("_"))
        found |= {f"{kind.__name__}.{name}": getattr(kind, name) for name in members}
    shadowed = {f"{m.__name__}.{name}": getattr(m, name) for m in MODULES for name in m.__all__}
    return found | {name: item for name, item in shadowed.items() if item not in found.values()}


PUBLIC = public_objects()


def test_the_api_page_names_everything_public():
    documented = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text("utf-8")))
    assert {name.rpartition(".")[2] for name in PUBLIC} - documented == set()


def test_completion_shows_public_names_only():
    for module in MODULES:
        assert {name for name in dir(module) if not name.startswith("_")} == set(module.__all__)


def test_each_docstring_names_every_argument():
    missing = {name: "everything" for name, item in PUBLIC.items() if not inspect.getdoc(item)}
    for name, item in PUBLIC.items():
        if inspect.isroutine(item):
            words = set(re.findall(r"\w+", inspect.getdoc(item) or ""))
            if unnamed := set(inspect.signature(item).parameters) - words - {"self"}:
                missing[name] = unnamed
    assert missing == {}


@pytest.mark.parametrize("name", [n for n, item in PUBLIC.items() if ">>>" in (item.__doc__ or "")])
def test_docstring_examples(name, project_folder):
    text, names = inspect.getdoc(PUBLIC[name]), {"fp": fp, "np": np}
    example = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0
