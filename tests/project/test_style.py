"""Rules of style that ruff cannot check."""

import ast
import collections
import re
from pathlib import Path

import morpho_xp as mx

PACKAGE = Path(mx.__file__).parent
NODES = [(file, node) for file in PACKAGE.rglob("*.py") for node in ast.walk(ast.parse(file.read_text()))]
FUNCTIONS = [(file, node) for file, node in NODES if isinstance(node, ast.FunctionDef)]


def decorators(function):
    return {ast.unparse(each) for each in function.decorator_list}


def test_each_kernel_and_primitive_says_what_it_does():
    wanted = {"kernel", "kernel_of_distinct_arrays", "primitive", "intrinsic"}
    found = [node for file, node in FUNCTIONS if decorators(node) & wanted and "compiler" not in file.parts]
    assert len(found) > 100
    assert not [node.name for node in found if not ast.get_docstring(node)]
    for file in (PACKAGE.parent / "kernels").glob("*.cu"):
        assert not re.findall(r"^(?!//).*\nKERNEL (\w+)", file.read_text(), re.MULTILINE), file.name


def test_no_loop_hides_a_condition_in_its_range():
    loops = [(file, node) for file, node in NODES if isinstance(node, ast.For) and "range(" in ast.unparse(node.iter)]
    hiding = [(file, node.lineno) for file, node in loops if ast.IfExp in map(type, ast.walk(node.iter))]
    assert loops and not hiding


def test_no_private_function_takes_eight_arguments():
    def count(function):
        return sum(each.arg not in ("self", "cls") for each in (*function.args.args, *function.args.kwonlyargs))

    private = (node for file, node in FUNCTIONS if node.name not in mx.__all__ and "_cli" not in file.parts)
    private = (node for node in private if "entry_point" not in decorators(node))
    assert not [node.name for node in private if count(node) >= 8]


def test_no_name_is_that_of_two_classes():
    names = collections.Counter(node.name for _, node in NODES if isinstance(node, ast.ClassDef))
    assert names.most_common(1)[0][1] == 1, names.most_common(3)
