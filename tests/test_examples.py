"""The examples in the docstrings."""

import doctest

import numpy as np
import pytest

import morpho_xp as mx
from morpho_xp.compat import skimage


def public_objects():
    yield from ((f"skimage.{name}", getattr(skimage, name)) for name in skimage.__all__)
    for name in mx.__all__:
        yield name, (found := getattr(mx, name))
        members = (each for each in vars(found) if isinstance(found, type) and not each.startswith("_"))
        yield from ((f"{name}.{each}", getattr(found, each)) for each in members)


@pytest.mark.parametrize(("name", "found"), [pytest.param(*pair, id=pair[0]) for pair in public_objects()])
def test_docstring(name, found):
    test = doctest.DocTestParser().get_doctest(found.__doc__, vars(skimage) | {"mx": mx, "np": np}, name, None, None)
    assert test.examples or isinstance(found, property)
    assert doctest.DocTestRunner().run(test).failed == 0
