"""The rules that keep the plugin folders honest."""

import ast
import importlib
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PLUGIN_FOLDERS = ("metrics", "graphs", "verify")


def sources(folder):
    found = sorted((ROOT / folder).rglob("*.py"))
    assert found
    return found


def imports(path):
    """(module, name) for each absolute import. The name is None for a whole module."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from ((node.module, alias.name) for alias in node.names)


@pytest.mark.parametrize("folder", PLUGIN_FOLDERS)
def test_plugin_folders_use_only_public_names(folder):
    for path in sources(folder):
        for module, name in imports(path):
            if module.partition(".")[0] == "farpoint":
                assert module in ("farpoint", "farpoint.inputs", "farpoint.kernels"), path
                assert name is None or name in importlib.import_module(module).__all__, (path, name)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level < len(path.relative_to(ROOT).parts), path
            if isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.endswith("__"):
                assert ast.unparse(node.value) == "self", (path, node.attr)


def test_the_framework_reaches_plugins_only_through_the_registry():
    for path in sources("framework"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [f"{getattr(node, 'module', '') or ''}.{alias.name}" for alias in node.names]
                first_parts = {name.strip(".").removeprefix("farpoint.").partition(".")[0] for name in names}
                assert not first_parts & set(PLUGIN_FOLDERS), path


def test_only_diagnostics_import_networkx():
    for folder in ("framework", *PLUGIN_FOLDERS):
        for path in sources(folder):
            if any(module.partition(".")[0] == "networkx" for module, _ in imports(path)):
                assert path.is_relative_to(ROOT / "framework" / "_diagnostics")


def test_the_wheel_lists_every_package():
    setuptools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    present = {
        ".".join([package, *path.parent.relative_to(ROOT / folder).parts])
        for package, folder in setuptools["package-dir"].items()
        for path in sources(folder)
    }
    assert present == set(setuptools["packages"])
