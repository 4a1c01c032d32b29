"""The manual's examples run, it names all that is public, and imports point one way."""

import ast
import re
import shutil
from pathlib import Path

import pytest

import firstpassage as fp

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"(?<!<!-- not run -->\n)^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)

# A module imports only from earlier layers, or from its own package.
LAYERS = [
    {"_native", "_checks", "_forks"},
    {"_memory"},
    {"_solvers"},
    {"_distribution", "_released", "_formats"},
    {"_chain"},
    {"models"},
    {"_studies"},
    {"analysis"},
    {"plots"},
    {"_reports"},
    {"_cli"},
    {"__init__", "__main__"},
]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda p: p.name,
)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in EXAMPLE.findall(page.read_text("utf-8")):
        exec(compile(example, page.name, "exec"), names)
    assert names["fp"] is fp


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_api_page_names_everything_public():
    documented = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text("utf-8")))
    public = {name for module in (fp, fp.models, fp.analysis, fp.plots) for name in module.__all__}
    for kind in (fp.Chain, fp.Passage, fp.Renormalized, fp.ReactiveFlux, fp.models.Model):
        public |= {name for name in dir(kind) if not name.startswith("_")}
    public |= {name for name in dir(fp) if not name.startswith("_")}
    assert public - documented == set()


def test_imports_point_one_way():
    layer = {name: depth for depth, names in enumerate(LAYERS) for name in names}
    package, backward = ROOT / "python" / "firstpassage", []
    for path in package.rglob("*.py"):
        own = path.relative_to(package).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("firstpassage"):
                used = node.module.split(".")[1:2] or [alias.name for alias in node.names]
                backward += [
                    (own, name) for name in used if name != own and layer[name] >= layer[own]
                ]
    assert backward == []
