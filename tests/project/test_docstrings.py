"""The examples in the docstrings."""

import doctest

import numpy as np
import pytest

import morpho_xp as mx
from morpho_xp.compat import skimage
from tests.support.public import public_objects


@pytest.mark.parametrize(("name", "found"), [pytest.param(*pair, id=pair[0]) for pair in public_objects()])
def test_docstring(name, found, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(found.__doc__, vars(skimage) | {"mx": mx, "np": np}, name, None, None)
    assert test.examples or isinstance(found, property)
    assert doctest.DocTestRunner().run(test).failed == 0
