"""One import name, no import circles, and one meaning for each class name."""

import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

import networkx as nx
import pytest
from helpers import ROOT, bus, case, gen, write

import repmarket

LAYERS = ("market", "agents", "analysis", "scenarios")
FILES = {
    ".".join(("repmarket", *path.relative_to(ROOT).with_suffix("").parts))
    .replace("repmarket.repmarket", "repmarket")
    .removesuffix(".__init__"): ast.parse(path.read_text(encoding="utf-8"))
    for folder in ("repmarket", *LAYERS)
    for path in (ROOT / folder).rglob("*.py")
}


def test_no_imports_form_a_circle_not_even_inside_functions_or_for_types():
    graph = nx.DiGraph()
    for module, tree in FILES.items():
        for node in (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)):
            targets = (f"{node.module}.{alias.name}" for alias in node.names)
            graph.add_edges_from((module, target if target in FILES else node.module) for target in targets)
    assert len(graph) > 100
    assert next(nx.simple_cycles(graph), None) is None


def test_no_two_classes_share_a_name():
    classes = [node.name for tree in FILES.values() for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [name for name, count in Counter(name.lstrip("_") for name in classes).items() if count > 1] == []


def test_every_public_name_is_there():
    assert all(getattr(repmarket, name) for name in repmarket.__all__)
    assert set(repmarket.__all__) <= set(dir(repmarket))


@pytest.mark.slow
def test_a_users_modules_may_have_the_names_of_our_folders_and_the_path_is_left_alone():
    case([bus(1, 3)], [gen(1, 9, 2)])
    for name in (*LAYERS, "run"):
        write(f"{name}.py", "mine = 1")
    script = """
        import sys
        path = list(sys.path)
        import repmarket, agents, analysis, market, run, scenarios
        scenario = repmarket.Scenario("s", system={"source": "grid.m"}, sweep={"seed": [1, 2]})
        prices = repmarket.simulate(scenario, workers=2).table("prices").lmp.tolist()
        print(prices, agents.mine + analysis.mine + market.mine + run.mine + scenarios.mine, sys.path == path)
    """
    done = subprocess.run([sys.executable, write("study.py", script)], capture_output=True, text=True)
    assert done.stdout == "[2.0, 2.0] 5 True\n"
    assert Path("s.db").exists()


def test_the_install_adds_none_of_those_names():
    script = f"from importlib.util import find_spec; print([n for n in {(*LAYERS, 'run')} if find_spec(n)])"
    assert subprocess.run([sys.executable, "-I", "-c", script], capture_output=True, text=True).stdout == "[]\n"


def test_no_module_uses_the_private_names_of_another():
    """A class may use what it inherits. Named tuples have public methods whose names start with an underscore."""
    strangers = []
    for module, tree in FILES.items():
        nodes = list(ast.walk(tree))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
        own |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        used = {node.attr for node in attributes if ast.unparse(node.value) not in ("self", "cls", "super()")} - own
        used |= {alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names}
        private = {name for name in used if name.startswith("_") and not name.endswith("__")}
        strangers += [f"{module}: {name}" for name in private - {"_replace", "_asdict", "_fields", "_make", "_exit"}]
    assert strangers == []
