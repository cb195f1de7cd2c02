"""Property tests, whose random choices Hypothesis draws, so that it can shrink a failure to a small image."""

import collections
import functools
import os
import zlib

import hypothesis
import numpy as np
import pytest
from hypothesis import strategies as st
from hypothesis.internal.conjecture import providers

LONGEST = {1: 40, 2: 10, 3: 5, 4: 4, 5: 3}  # the side of a small image, by its number of axes

run = {"seed": 0, "effort": 1.0}  # conftest.py sets them from the command line
checks = collections.Counter()  # by kind, in this test

# Hypothesis would also draw the literals of all modules imported so far, so that no seed would repeat a run.
providers._get_local_constants = providers.Constants


def seed_of_test():
    return zlib.crc32(f"{run['seed']} {os.environ['PYTEST_CURRENT_TEST']}".encode())


class Draws:
    """NumPy's `Generator`, with Hypothesis drawing the scalars and the small arrays. Others come from a drawn seed."""

    def __init__(self, data):
        self._draw = data.draw

    @functools.cached_property
    def _generator(self):
        return np.random.default_rng(self._draw(st.integers(0, 2**32)))

    def __getattr__(self, name):
        return getattr(self._generator, name)

    def _below(self, count, size):
        """A small array is cut from one of the largest shape, so that it keeps its pixels while its shape shrinks."""
        if size is None:
            return self._draw(st.integers(0, count - 1))
        shape = np.atleast_1d(size).tolist()
        side = LONGEST.get(len(shape), 0)
        if count > 256 or max(shape) > side:
            return self._generator.integers(count, size=shape)
        content = self._draw(st.binary(min_size=side ** len(shape), max_size=side ** len(shape)))
        return np.frombuffer(content, np.uint8).reshape((side,) * len(shape))[*map(slice, shape)].astype(int) % count

    def integers(self, low, high=None, size=None, dtype=np.int64):
        low, high = (0, low) if high is None else (low, high)
        if int(high) - int(low) > 2**32:
            return self._generator.integers(low, high, size, dtype)
        return np.asarray(int(low) + self._below(int(high) - int(low), size)).astype(dtype)[()]

    def choice(self, options, size=None, p=None):
        if p is not None:
            return self._generator.choice(options, size, p=p)
        return np.asarray(options)[self._below(len(options), size)]

    def random(self, size=None):
        """It shrinks towards 1, which switches off whatever happens with some probability."""
        steps = 100 if size is None else 256
        return 1 - (self._below(steps, size) + 0.5) / steps


def property_test(share=1.0):
    """Run a test for this share of its platform's rounds. Each time, the platform's `rng` and `case` draw anew."""

    def decorate(test):
        @functools.wraps(test)
        def repeated(**fixtures):
            (platform,) = (each for each in fixtures.values() if hasattr(each, "rounds"))

            @hypothesis.seed(seed_of_test())
            @hypothesis.settings(
                max_examples=1 + max(2, int(platform.rounds * share * run["effort"])),  # the first is a single pixel
                deadline=None,
                database=None,
                suppress_health_check=list(hypothesis.HealthCheck),
                report_multiple_bugs=False,
            )
            @hypothesis.given(st.data())
            def each_round(data):
                platform.rng = Draws(data)
                test(**fixtures)
                checks["against definitions"] += 1

            each_round()

        return pytest.mark.fuzzed(repeated)

    return decorate
