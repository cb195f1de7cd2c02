"""The docstrings' examples and sections, and the works that they cite. The site's build checks their form."""

import doctest
import re
from pathlib import Path

import numpy as np
import pytest

import morpho_xp as mx
from morpho_xp._common.bibliography import WORKS
from morpho_xp._common.docstrings import SHARED
from morpho_xp.compat import skimage
from tests.support.public import public_objects

ROOT = Path(__file__).parents[2]
each_object = pytest.mark.parametrize(("name", "found"), [pytest.param(*pair, id=pair[0]) for pair in public_objects()])


@each_object
def test_docstring(name, found, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(found.__doc__, vars(skimage) | {"mx": mx, "np": np}, name, None, None)
    assert test.examples or isinstance(found, property)
    assert doctest.DocTestRunner().run(test).failed == 0


def test_each_function_and_class_has_its_sections_filled_in():
    for name, found in public_objects():
        sections = set(re.findall(r"^ *(\w.*)\n *----", found.__doc__, re.MULTILINE))
        assert isinstance(found, property) or sections >= {"See Also", "Examples"}, name
        assert "$" not in found.__doc__, name
    assert "mask : array of bool" in mx.area_opening.__doc__


def test_the_bibliography_has_the_works_that_are_cited_and_no_others():
    patterns = "morpho_xp/**/*.py", "kernels/*", "docs/**/*.md"
    files = [file for pattern in patterns for file in ROOT.glob(pattern) if file.stem != "bibliography"]
    text = re.sub(r"\s+(#|//)?\s*", " ", " ".join(file.read_text(encoding="utf-8") for file in files))
    in_prose = set(re.findall(r"([A-Z]\w+),? (?:\*[^*]+\* )?\(?((?:19|20)\d\d)\)", text))
    by_key = set(re.findall(r"\$(\w+)", text))
    ends = {key: (authors.split()[-1], str(year)) for key, (authors, year, *_) in WORKS.items()}
    assert in_prose <= set(ends.values())
    assert not [key for key in WORKS if key not in by_key and ends[key] not in in_prose]
    assert by_key >= set(SHARED)
