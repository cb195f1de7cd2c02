"""Functions that are written for Numba, held without importing it, and the digest of all that is compiled into them."""

import functools
import hashlib
import marshal
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

PACKAGE = __name__.partition(".")[0]


def digest(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()[:24]


class Intrinsic:
    """An operation that kernels can call, for which a module of `compiler` writes LLVM instructions."""

    def __init__(self, declaration: Callable[..., Any]) -> None:
        self.name = f"{declaration.__module__}.{declaration.__name__}"


class InlineFunction:
    """A function that is inlined into each kernel that calls it."""

    def __init__(self, function: FunctionType) -> None:
        self.__module__, self.__name__ = function.__module__, function.__name__  # it is pickled by name
        self.function = function
        # The file is read as it is imported, since an upgrade may replace it while this process runs. Bytecode serves
        # only where there is no file, because it differs between versions of Python.
        self.source = _file_digest(function.__code__.co_filename) or digest(marshal.dumps(function.__code__))

    def named_in(self, namespace: dict[str, Any]) -> dict[str, Any]:
        """The entries of a module's namespace that the function may read."""
        return {name: namespace[name] for name in sorted(self.function.__code__.co_names) if name in namespace}

    def fingerprint(self, known: dict["InlineFunction", str] | None = None) -> str:
        """A digest of the function's file and of all that it names, since Numba compiles globals in as constants."""
        known = {} if known is None else known
        if self not in known:
            function = self.function
            named = {name: self._described(each, known) for name, each in self.named_in(function.__globals__).items()}
            defaults = self._described(function.__defaults__, known)
            known[self] = digest(repr((self.source, function.__qualname__, named, defaults)))
        return known[self]

    def _described(self, value: Any, known: dict["InlineFunction", str]) -> Any:
        """What stands for a global in the fingerprint. It is the same in every process and version of Python."""
        if isinstance(value, InlineFunction):
            return value.fingerprint(known)
        if isinstance(value, Intrinsic):
            return value.name
        if is_own_module(value):
            members = self.named_in(vars(value)).items()
            return {name: self._described(each, known) for name, each in members if not is_own_module(each)}
        if isinstance(value, np.ndarray | np.generic):
            return str(value.dtype), value.shape, value.tobytes()
        if isinstance(value, tuple):
            return getattr(value, "_fields", None), [self._described(each, known) for each in value]
        if hasattr(value, "_fields"):  # the class of a named tuple
            return value._fields, self._described(tuple(value._field_defaults.values()), known)
        return value.__name__ if isinstance(value, ModuleType | type | FunctionType) else repr(value)


def is_own_module(value: Any) -> bool:
    return isinstance(value, ModuleType) and value.__name__.partition(".")[0] == PACKAGE


@functools.cache
def _file_digest(path: str) -> str | None:
    try:
        with open(path, "rb") as file:
            return digest(file.read())
    except OSError:
        return None
