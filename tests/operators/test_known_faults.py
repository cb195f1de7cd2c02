"""Small inputs that other libraries have got wrong, on every backend. Layouts, sizes and masks have their own tests."""

import numpy as np
import pytest

import morpho_xp as mx
from tests.support.cases import assert_same


def of(dtype, values):
    return np.array(values, dtype)


def labels(image, **options):
    return mx.label(image, **options)[0]


CASES = {
    "inverting floats": (
        lambda x: mx.area_closing(x, 2),
        [of("f8", [3e-20, 1e-20, 3e-20, 2e-20, 2e-20])],
        of("f8", [3e-20, 3e-20, 3e-20, 2e-20, 2e-20]),
    ),
    "bit for bit": (lambda x: mx.area_closing(x, 1), [of("f4", [0.1, 0.2, 0.3])], of("f4", [0.1, 0.2, 0.3])),
    "short axes": (
        lambda x: mx.area_opening(x, 2),
        [of(int, [[0, 0], [1, 2], [0, 0], [2, 0], [2, 0]])],
        of(int, [[0, 0], [1, 1], [0, 0], [2, 0], [2, 0]]),
    ),
    "threshold above the size": (lambda x: mx.area_opening(x, 4), [of("i2", [-5, -3, -5])], of("i2", [-5] * 3)),
    "integers through floats": (mx.regional_maxima, [of("i8", [2**53, 2**53 + 1, 2**53])], of(bool, [0, 1, 0])),
    "result dtype": (mx.reconstruction, [of(bool, [1, 0, 0, 0]), of(bool, [1, 1, 0, 1])], of(bool, [1, 1, 0, 0])),
    "unsigned erosion": (
        lambda m, x: mx.reconstruction(m, x, method="erosion"),
        [of("u1", [9, 9, 9, 9, 4]), of("u1", [5, 1, 7, 2, 4])],
        of("u1", [7, 7, 7, 4, 4]),
    ),
    "nan": (mx.reconstruction, [of("f8", [1, 0, 0, 0]), of("f8", [1, np.nan, 1, 1])], of("f8", [1, np.nan, 0, 0])),
    "label type": (lambda x: labels(x, dtype="i4")[::2], [of("u1", [1, 0] * 300)], np.arange(1, 301, dtype="i4")),
    "float labels": (labels, [of("f8", [0.2, 0.7, 0, 1.2, 1.2])], of("i4", [1, 2, 0, 3, 3])),
    "wrapping": (lambda x: labels(x, periodic=True), [of(int, [[3, 3, 0, 3, 3]])], of("i4", [[1, 1, 0, 1, 1]])),
    "h-maxima": (lambda x: mx.h_maxima_transform(x, 2), [of(int, [0, 5, 4, 5, 0])], of(int, [0, 3, 3, 3, 0])),
    "extended maxima": (lambda x: mx.extended_maxima(x, 2), [of(int, [0, 5, 4, 5, 0])], of(bool, [0, 1, 1, 1, 0])),
    "mask leaks": (
        lambda x, m, inside: mx.watershed(x, m, method="forest", mask=inside),
        [of("u1", [0, 1, 2, 3, 4]), of("i4", [0, 1, 2, 0, 0]), of(bool, [1, 1, 0, 1, 1])],
        of("i4", [1, 1, 0, 0, 0]),
    ),
}


@pytest.mark.parametrize(("call", "arrays", "expected"), CASES.values(), ids=CASES)
def test_case(on, call, arrays, expected):
    assert_same(on(call, *arrays), expected)


def test_float16():
    assert_same(mx.area_opening(of("f2", [0.25, 0.75, 0.25, 0.5, 0.5]), 2), of("f2", [0.25, 0.25, 0.25, 0.5, 0.5]))


def test_an_attribute_does_not_wrap(in_memory):
    assert in_memory(in_memory(mx.max_tree, of("u1", [0, 3, 3, 0])).attribute, "volume").tolist() == [6, 6]


def test_the_range_constraint(in_memory):
    hierarchy = in_memory(mx.constrained_connectivity, of(int, [0, 1, 2, 3, 5, 7, 9]))
    assert in_memory(hierarchy.cut, 3).tolist() == [1, 1, 1, 1, 2, 3, 4]


@pytest.mark.parametrize("dtype", ["u1", "i4", "f8"])
def test_a_lone_pixel_stays_within_the_working_memory(dtype):
    """It takes bounds checks to see a fault here."""
    image = of(dtype, [[5]])
    assert_same(mx.reconstruction(image - 1, image), image - 1)
    assert_same(mx.area_opening(image, 2), image)
    assert_same(mx.fill_region_holes(of("i4", [[0]])), of("i4", [[0]]))
