"""The layers of the framework, and the rules that keep the plugin folders honest."""

import ast
import graphlib
import importlib
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PLUGIN_FOLDERS = ("metrics", "graphs", "verify")
LAYERS = [
    ["_names", "_pickles", "kernels"],
    ["_runtime"],
    ["_data", "_pages"],
    ["_search", "inputs", "links"],
    ["_plugins"],
    ["_compiler"],
    ["_questions"],
    ["_cluster"],
    ["_api"],
    ["_lab", "testing"],
    ["__init__"],
    ["_cli", "__main__"],
]
"""From the bottom. A package imports from its own layer and those below."""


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
                assert module in ("farpoint", "farpoint.inputs", "farpoint.kernels", "farpoint.links"), path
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


def module_name(path):
    parts = path.relative_to(ROOT / "framework").with_suffix("").parts
    return ".".join(parts[:-1] if parts[-1] == "__init__" and len(parts) > 1 else parts)


def imported_modules(path, known):
    """The framework's modules that a file imports anywhere, for types alone too."""
    package = ("farpoint", *path.relative_to(ROOT / "framework").parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if getattr(node, "level", 0) else ()
            for alias in node.names:
                parts = ".".join([*start, *filter(None, [getattr(node, "module", None)]), alias.name]).split(
                    "."
                )
                if parts[0] == "farpoint":
                    names = (".".join(parts[1:]), ".".join(parts[1:-1]))
                    yield next((name for name in names if name in known), "__init__")


@pytest.fixture(scope="module")
def dependencies():
    paths = {module_name(path): path for path in sources("framework")}
    return {name: set(imported_modules(path, paths)) - {name} for name, path in paths.items()}


def top(module):
    return module.partition(".")[0]


def test_packages_import_only_from_their_layer_and_below(dependencies):
    height = {package: level for level, packages in enumerate(LAYERS) for package in packages}
    assert set(map(top, dependencies)) == set(height)
    assert "_search.space" in dependencies["_plugins.contracts"]
    upward = [
        (module, other)
        for module, others in dependencies.items()
        for other in others
        if height[top(other)] > height[top(module)]
    ]
    assert not upward


def test_no_modules_or_packages_import_one_another_in_a_circle(dependencies):
    packages = {}
    for module, others in dependencies.items():
        packages.setdefault(top(module), set()).update(set(map(top, others)) - {top(module)})
    for graph in (dependencies, packages):
        assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_private_members_are_used_only_in_the_package_that_defines_them():
    defined, used = {}, set()
    for path in sources("framework"):
        package = top(module_name(path))
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ClassDef):
                for member in node.body:
                    name = getattr(member, "name", None) or getattr(
                        getattr(member, "target", None), "id", None
                    )
                    defined.setdefault(name, set()).add(package)
            elif (
                isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.endswith("__")
            ):
                if ast.unparse(node.value) != "self":
                    used.add((node.attr, package))
                elif isinstance(node.ctx, ast.Store):
                    defined.setdefault(node.attr, set()).add(package)
    assert ("_scanner", "_search") in used
    assert not [(name, package) for name, package in used if package not in defined.get(name, {package})]


def test_the_tests_mirror_the_packages():
    packages = {
        path.name.lstrip("_") for path in (ROOT / "framework").iterdir() if (path / "__init__.py").exists()
    }
    folders = {path.relative_to(ROOT).parts[1] for path in (ROOT / "tests").glob("*/**/test_*.py")}
    assert folders == packages | {*PLUGIN_FOLDERS, "benchmarks", "compatibility", "docs"}


def test_only_diagnostics_import_networkx():
    for folder in ("framework", *PLUGIN_FOLDERS):
        for path in sources(folder):
            if any(module.partition(".")[0] == "networkx" for module, _ in imports(path)):
                assert path.is_relative_to(ROOT / "framework" / "_lab" / "audit")


def test_the_wheel_lists_every_package():
    setuptools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    present = {
        ".".join([package, *path.parent.relative_to(ROOT / folder).parts])
        for package, folder in setuptools["package-dir"].items()
        for path in sources(folder)
    }
    assert present == set(setuptools["packages"])
