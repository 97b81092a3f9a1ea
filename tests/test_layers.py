"""Imports point one way, and the numerics stay clear of files and of the terminal."""

import ast
from collections import Counter
from graphlib import TopologicalSorter

import pytest

from tests.helpers import ROOT

LAYERS = [
    {"cli", "__main__"},
    {"report"},
    {"sweep"},
    {"spec"},
    {"datasets"},
    {"run"},
    {"methods"},
    {"solver"},
    {"optim", "validation"},
    {"problem"},
    {"metrics", "formats", "damage"},
    {"algebra"},
    {"base"},
]
MODULES = sorted(path for path in (ROOT / "tubalcli").rglob("*.py") if path != ROOT / "tubalcli/__init__.py")


def part_of(path):
    return path.relative_to(ROOT / "tubalcli").parts[0].removesuffix(".py")


def depth(part):
    return next(index for index, layer in enumerate(LAYERS) if part in layer)


def imported_parts(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "imports are absolute"
            for alias in node.names:
                words = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                if words[0] == "tubalcli":
                    yield words[1]


@pytest.mark.parametrize("path", MODULES, ids=lambda path: str(path.relative_to(ROOT)))
def test_a_module_keeps_to_its_layer(path):
    part, tree = part_of(path), ast.parse(path.read_text("utf-8"))
    for other in set(imported_parts(tree)) - {part, "__version__"}:
        assert depth(other) > depth(part) or depth(other) == depth(part) == 0, f"{part} imports {other}"
    if part in ("methods", "solver", "optim", "validation", "problem", "metrics", "damage", "algebra"):
        assert not {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)} & {"print", "open", "Path"}


def test_no_folder_is_crowded():
    counts = Counter(path.parent for path in MODULES if path.name != "__init__.py")
    del counts[ROOT / "tubalcli/methods/baselines"]
    assert max(counts.values()) <= 15, counts


def imported_modules(tree):
    """Also those imported inside a function, but not those for type checking alone."""
    for node in ast.iter_child_nodes(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            yield from imported_modules(node)


def test_no_modules_import_each_other_in_a_circle():
    names = {path: ".".join(path.relative_to(ROOT).with_suffix("").parts) for path in MODULES}
    imports = {name: set(imported_modules(ast.parse(path.read_text("utf-8")))) for path, name in names.items()}
    assert set(imports) <= set(TopologicalSorter(imports).static_order())
