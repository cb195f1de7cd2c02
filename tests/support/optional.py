"""Packages that a GPU node may lack. A test that uses one is skipped there, and the rest of its file still runs."""

import importlib
import re

import pytest


class LazyModule:
    def __init__(self, name):
        self._name = name

    def __getattr__(self, attribute):
        if attribute.startswith(("_", "pytest")):  # pytest looks at each global for fixtures and marks
            raise AttributeError(attribute)
        return getattr(importlib.import_module(self._name), attribute)


dask, da, distributed, array_api_strict = map(LazyModule, ("dask", "dask.array", "distributed", "array_api_strict"))


class SkipMissingPackages:
    """The plugin behind --skip-missing. Without it, a package that is not installed fails its tests."""

    @staticmethod
    def _skip_if_missing(report):
        found = report.failed and re.search(r"No module named '(\w+)|this needs (\w+)\. In a", str(report.longrepr))
        if found and (package := found[1] or found[2]) not in ("morpho_xp", "tests", "benchmarks"):
            report.outcome, report.longrepr = "skipped", (report.nodeid.partition("::")[0], 0, f"needs {package}")
        return report

    @pytest.hookimpl(wrapper=True)
    def pytest_make_collect_report(self):
        return self._skip_if_missing((yield))

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self):
        return self._skip_if_missing((yield))
