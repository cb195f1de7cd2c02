"""Who may import whom."""

import ast
import graphlib
from pathlib import Path

import morpho_xp as mx

PACKAGE = Path(mx.__file__).parent

# From the bottom up. Names on one line do not import each other.
LAYERS = """
_typing _checks _resources _work_folder _notices _first_use
_options _domains
_stages
_backends
_containers
_intake
_trees
_engine
_chunked
_operators _io
__init__
compat _precompiling
_cli
__main__
"""
ROOMS = """
runtime
arrays
trees labels forests distances
filters
__init__
"""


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


def name_of(file):
    return file.relative_to(PACKAGE).with_suffix("").as_posix()


IMPORTS = {name_of(file): set(map(name_of, imported_by(file))) for file in PACKAGE.rglob("*.py")}


def imports_against(order, folder=""):
    height = {name: turn for turn, line in enumerate(order.splitlines()) for name in line.split()}

    def part(module):
        return module.removeprefix(folder).partition("/")[0]

    pairs = [(a, b) for a in IMPORTS for b in IMPORTS[a] if a.startswith(folder) and b.startswith(folder)]
    assert pairs
    return [(a, b) for a, b in pairs if part(a) != part(b) and height[part(b)] >= height[part(a)]]


def test_layers_import_downwards():
    assert not imports_against(LAYERS)


def test_rooms_import_downwards():
    assert not imports_against(ROOMS, "_backends/cpu/")


def test_there_is_no_circle():
    graphlib.TopologicalSorter(IMPORTS).prepare()


def test_operators_know_no_backend():
    used = {each for module in IMPORTS if module.startswith("_operators/") for each in IMPORTS[module]}
    assert not [each for each in used if each.startswith("_backends")]


def test_the_drop_in_uses_the_public_api_and_its_helper():
    for module in (each for each in IMPORTS if each.startswith("compat/") and each != "compat/_helper"):
        assert {each for each in IMPORTS[module] if not each.startswith("compat/")} <= {"__init__"}, module


def test_only_the_intake_of_arguments_asks_whether_an_array_is_lazy():
    asking = {name_of(file) for file in PACKAGE.rglob("*.py") if "is_lazy" in file.read_text()}
    assert asking == {"_intake", "_operators/arguments"}
