"""The one dispatch: a primitive runs the version that suits the kind of its arrays.

A primitive is declared in the ``__init__.py`` of its folder. Its versions are the functions of the same name in the
modules `cpu`, `cuda`, `chunked` and `generic` beside that file. Each module is imported when it is first needed, so
CuPy and Dask load only for their own arrays. The generic version serves every kind that has none of its own.
"""

import functools
import importlib.util
from collections.abc import Callable, Iterable
from types import FunctionType, ModuleType
from typing import Any, ParamSpec, TypeVar

import numpy as np

from .first_use import FIRST_USE

P = ParamSpec("P")
T = TypeVar("T")

_KIND_BY_LIBRARY = {"numpy": "cpu", "cupy": "cuda", "dask": "chunked"}


@functools.cache
def _kind_of_type(cls: type) -> str | None:
    if issubclass(cls, tuple | list):
        return "sequence"
    if hasattr(cls, "dtype"):
        for base in cls.__mro__:
            if kind := _KIND_BY_LIBRARY.get(base.__module__.partition(".")[0]):
                return kind
    return "generic" if hasattr(cls, "__array_namespace__") else None


def kind_of(values: Iterable[Any]) -> str | None:
    """The kind of the first array among `values`, which may lie within a tuple such as a `Scene`. None if none is."""
    for value in values:
        kind = _kind_of_type(type(value))  # type: ignore[arg-type]
        if kind == "sequence":
            kind = kind_of(value)
        if kind:
            return kind
    return None


def _module_with_version(declared: Callable[..., Any], kind: str | None) -> ModuleType:
    with FIRST_USE:
        for name in (f"{declared.__module__}.{kind}", f"{declared.__module__}.generic"):
            if importlib.util.find_spec(name):
                module = importlib.import_module(name)
                version = getattr(module, declared.__name__, None)
                if isinstance(version, FunctionType) and version is not declared:  # a module may import the primitive
                    return module
    raise TypeError(f"{declared.__name__} has no version for {kind} arrays")


def primitive(declaration: Callable[P, T]) -> Callable[P, T]:
    """Make a function's signature and docstring stand for its versions. Its first array decides among them."""
    modules: dict[str | None, ModuleType] = {}
    name = declaration.__name__

    @functools.wraps(declaration)
    def dispatched(*args: P.args, **kwargs: P.kwargs) -> T:
        kind = "cpu" if args and type(args[0]) is np.ndarray else kind_of(args)
        if kind not in modules:
            modules[kind] = _module_with_version(dispatched, kind)
        return getattr(modules[kind], name)(*args, **kwargs)

    return dispatched
