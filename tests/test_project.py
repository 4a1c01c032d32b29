"""Imports point one way, in Python and in the engine."""

import ast
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent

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
ENGINE_LAYERS = [
    {"costs", "error", "tasks", "range", "number"},
    {"control", "graph"},
    {"ordering"},
    {"symbolic"},
    {"factor"},
    {"network", "relaxation"},
    {"route"},
    {"chain", "ensemble"},
    {"lib"},
]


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


def test_the_engine_s_modules_point_one_way():
    layer = {name: depth for depth, names in enumerate(ENGINE_LAYERS) for name in names}
    engine, backward = ROOT / "rust" / "engine" / "src", set()
    for path in engine.rglob("*.rs"):
        own = path.relative_to(engine).parts[0].removesuffix(".rs")
        used = set(re.findall(r"\bcrate::([a-z_]+)", path.read_text("utf-8"))) - {own}
        backward |= {(own, name) for name in used if layer[name] >= layer[own]}
    assert backward == set()


def test_one_chain_is_solved_without_importing_polars():
    script = (
        "import sys, firstpassage as fp; "
        "fp.Chain.from_rates([[0, 1], [1, 0]]).first_passage(1).mean(); "
        "print('polars' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
