"""The package's modules import one another in one direction only."""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = ("tables", "inference", "diagnostics", "models")


def _modules():
    found = {}
    for folder in ("api", *LAYERS):
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT).with_suffix("").parts
            found[".".join(["crossbayes", *(p for p in parts if p not in ("api", "__init__"))])] = path
    return found


def _imports(node, package):
    """Yield what a module imports at run time, in functions too, as a module and a name in it."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, "") for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        above = package.rsplit(".", node.level - 1)[0] if node.level else None
        yield from ((".".join(filter(None, [above, node.module])), alias.name) for alias in node.names)
    for_types = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
    for child in node.orelse if for_types else ast.iter_child_nodes(node):
        yield from _imports(child, package)


def _graph():
    modules, graph = _modules(), {}
    for name, path in modules.items():
        package = name if path.stem == "__init__" else name.rpartition(".")[0]
        imports = _imports(ast.parse(path.read_text(encoding="utf-8")), package)
        graph[name] = {f"{m}.{n}" if f"{m}.{n}" in modules else m for m, n in imports} & set(modules)
    return graph


def test_no_modules_import_each_other():
    graph = _graph()
    assert "crossbayes.models.linkset.pymc_model" in graph["crossbayes.models.linkset.engine"]
    assert "crossbayes.models.linkset.fit" in graph["crossbayes.models.linkset.model"]
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" <- ".join(error.args[1]))


def test_models_holds_only_folders():
    assert [path.name for path in (ROOT / "models").glob("*.py")] == ["__init__.py"]
