"""What a type checker, and so an editor, knows after a call."""

import subprocess
import sys
import typing

import morpho_xp as mx
from morpho_xp._algorithms.attributes import catalogue
from morpho_xp._common import types
from morpho_xp._trees import hierarchy

PROGRAM = """
from typing import Any, assert_type
import numpy as np
import morpho_xp as mx

def use(image: np.ndarray, masked: np.ma.MaskedArray, other: object) -> None:
    mx.area_opening(image, 9, spacing=(1, 2), connectivity=np.ones((3, 3), bool)).ravel()
    mx.area_opening(image, 9).no_such_method()  # type: ignore[attr-defined]
    mx.reconstruction(other, image).no_such_method()  # type: ignore[attr-defined]
    mx.label(image=image)[0].no_such_method()  # type: ignore[attr-defined]
    assert_type(mx.label(image)[1], int)
    mx.max_tree(image).attribute("area").no_such_method()  # type: ignore[attr-defined]
    mx.quasi_flat_zones(mx.image_graph(image)).cut(3).no_such_method()  # type: ignore[attr-defined]
    mx.watershed_cut(mx.Graph(3, image, image)).no_such_method()  # type: ignore[attr-defined]

    mx.area_opening(masked, 9).mask
    assert_type(mx.area_opening(other, 9), Any)
    assert_type(mx.max_tree(other).parent, Any)
    tree: mx.ComponentTree = mx.max_tree([1, 2], connectivity=mx.Graph(2, [0], [1]))
    mx.attribute_thinning(image, lambda tree: tree.level, 3, connectivity=[1, 1, 1])

    tree.attribute("aera")  # type: ignore[arg-type]
    mx.attribute_opening(image, "elongation", 1)  # type: ignore[call-overload]
    mx.attribute_thinning(image, "centroid", 1)  # type: ignore[call-overload]
    mx.label(image, connectivity="full")  # type: ignore[call-overload]
    mx.watershed_hierarchy(mx.image_graph(image), "size")  # type: ignore[arg-type]
"""


def test_a_users_program(tmp_path, request):
    """Each line with an ignored error must have that error."""
    (tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "program.py"]
    run = subprocess.run(command, cwd=request.config.rootpath, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


def test_the_literals_name_all_attributes():
    def names(literal):
        return set(typing.get_args(literal))

    table = catalogue.ATTRIBUTES
    assert names(types.AttributeName) == set(table)
    assert names(types.ScalarName) == {name for name, each in table.items() if not each.per_axis}
    assert names(types.IncreasingName) == {name for name, each in table.items() if each.increasing}
    assert names(types.RegionAttributeName) == {*hierarchy.OF_SHAPE, *hierarchy.OF_ALTITUDES}


def test_the_annotations_can_be_evaluated():
    for name in mx.__all__:
        typing.get_type_hints(getattr(mx, name))
