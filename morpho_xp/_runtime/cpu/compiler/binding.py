"""Handing a kernel to Numba: the inline functions and intrinsics that it names are replaced by Numba's own objects."""

import contextlib
from collections.abc import Callable, Iterator
from types import FunctionType, ModuleType
from typing import Any

import numba
from numba.extending import intrinsic

from ..functions import InlineFunction, Intrinsic, is_own_module

_intrinsics: dict[Intrinsic, Any] = {}


def implements(declared: Intrinsic, **options: Any) -> Callable[[Callable[..., Any]], None]:
    """Register a definition, in the form that `numba.extending.intrinsic` takes."""

    def register(definition: Callable[..., Any]) -> None:
        _intrinsics[declared] = intrinsic(**options)(definition) if options else intrinsic(definition)

    return register


class Binder:
    """It decorates each inline function once, so that kernels share the work of typing it."""

    def __init__(self, decorate: Callable[[FunctionType], Any]) -> None:
        self.decorate = decorate
        self.decorated: dict[str, Any] = {}

    def bound(self, function: InlineFunction) -> FunctionType:
        """A copy of the function, with globals that Numba understands."""
        original = function.function
        namespace = {
            name: self._value(function, each) for name, each in function.named_in(original.__globals__).items()
        }
        namespace["__name__"] = original.__module__
        return FunctionType(original.__code__, namespace, original.__name__, original.__defaults__)

    def _value(self, user: InlineFunction, value: Any) -> Any:
        if isinstance(value, Intrinsic):
            return _intrinsics[value]
        if isinstance(value, InlineFunction):
            key = value.fingerprint()
            if key not in self.decorated:
                self.decorated[key] = self.decorate(self.bound(value))
            return self.decorated[key]
        if is_own_module(value):
            module = ModuleType(value.__name__)
            members = user.named_in(vars(value)).items()
            vars(module).update({name: self._value(user, each) for name, each in members if not is_own_module(each)})
            return module
        return value


@contextlib.contextmanager
def configured(**settings: Any) -> Iterator[None]:
    """Override Numba's settings, which the user may have chosen for other code."""
    before = {name: getattr(numba.config, name) for name in settings if hasattr(numba.config, name)}
    try:
        for name in before:
            setattr(numba.config, name, settings[name])
        yield
    finally:
        for name, value in before.items():
            setattr(numba.config, name, value)
