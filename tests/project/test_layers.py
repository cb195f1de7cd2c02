"""Who may import whom."""

import ast
import collections
import graphlib
import importlib
from pathlib import Path

import morpho_xp as mx

PACKAGE = Path(mx.__file__).parent

# From the bottom up. Names on one line do not import each other.
LAYERS = """
_common
_arrays
_runtime
_algorithms _description
_array_intake
_trees
_operators _formats
_file_api
__init__
compat
_precompiling
_cli
__main__
"""
VERSIONS = ("generic", "cpu", "cuda", "chunked")


def module_file(path):
    return next((each for each in (path.with_suffix(".py"), path / "__init__.py") if each.exists()), None)


def imported_by(file):
    """Also within functions, and for type checkers only."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            found = [module_file(PACKAGE.parent.joinpath(*alias.name.split("."))) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            start = file.parents[node.level - 1] if node.level else PACKAGE.parent
            source = start.joinpath(*(node.module or "").split("."))
            found = [module_file(source / alias.name) or module_file(source) for alias in node.names]
        else:
            continue
        yield from (each for each in found if each and each.is_relative_to(PACKAGE))


def libraries_of(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def name_of(file):
    return file.relative_to(PACKAGE).with_suffix("").as_posix()


IMPORTS = {name_of(file): set(map(name_of, imported_by(file))) for file in PACKAGE.rglob("*.py")}
LIBRARIES = {name_of(file): set(libraries_of(file)) for file in PACKAGE.rglob("*.py")}


def imports_against(order):
    height = {name: turn for turn, line in enumerate(order.splitlines()) for name in line.split()}

    def part(module):
        return module.partition("/")[0]

    pairs = [(a, b) for a in IMPORTS for b in IMPORTS[a]]
    assert pairs
    return [(a, b) for a, b in pairs if part(a) != part(b) and height[part(b)] >= height[part(a)]]


def test_layers_import_downwards():
    assert not imports_against(LAYERS)


def test_no_two_algorithms_import_each_other():
    folders = collections.defaultdict(set)
    for module, used in IMPORTS.items():
        if module.startswith("_algorithms/"):
            folders[module.split("/")[1]] |= {each.split("/")[1] for each in used if each.startswith("_algorithms/")}
    assert len(folders) > 10
    graphlib.TopologicalSorter({name: used - {name} for name, used in folders.items()}).prepare()


def test_there_is_no_circle():
    graphlib.TopologicalSorter(IMPORTS).prepare()


def version_of(module):
    return next((part for part in module.split("/") if part in VERSIONS), None)


def test_operators_and_trees_know_no_version_and_cannot_ask_whether_an_array_is_chunked():
    for module in (each for each in IMPORTS if each.startswith(("_operators/", "_trees/"))):
        assert not [each for each in IMPORTS[module] if version_of(each) or each == "_arrays/lazy"], module
        assert not {"dask", "cupy"} & LIBRARIES[module], module
        assert "is_lazy" not in vars(importlib.import_module(f"morpho_xp.{module.replace('/', '.')}")), module


def test_a_version_imports_only_its_own_kind_and_the_generic_one():
    for module in (each for each in IMPORTS if each.startswith(("_algorithms/", "_runtime/"))):
        assert {version_of(each) for each in IMPORTS[module]} <= {None, "generic", version_of(module)}, module


def test_each_library_is_imported_by_its_own_versions_only():
    for module in (each for each in IMPORTS if each.startswith(("_algorithms/", "_runtime/"))):
        assert "cupy" not in LIBRARIES[module] or version_of(module) == "cuda", module
        assert "dask" not in LIBRARIES[module] or version_of(module) == "chunked", module
        assert "numba" not in LIBRARIES[module] or module.startswith("_runtime/cpu/compiler/"), module


def test_the_drop_in_uses_the_public_api_and_its_helper():
    for module in (each for each in IMPORTS if each.startswith("compat/") and each != "compat/_helper"):
        assert {each for each in IMPORTS[module] if not each.startswith("compat/")} <= {"__init__"}, module
