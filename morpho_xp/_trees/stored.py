"""Pickles that outlive the private classes: plain arrays and built-in types under stable names."""

from abc import ABC, abstractmethod
from typing import Any

from .._arrays.domains import Domain, EdgeList, Grid

NEWEST = 2  # only a tree of shapes needs it: all else is stored as version 1, which every release opens


class Immutable(ABC):
    """Subclasses keep their state in private attributes, and name it in `_stored` and `_restore`."""

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable")

    @abstractmethod
    def _stored(self) -> dict[str, Any]: ...

    @abstractmethod
    def _restore(self, state: dict[str, Any]) -> None: ...

    def __getstate__(self) -> dict[str, Any]:
        return {"version": 1, **self._stored()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > NEWEST:
            raise ValueError(f"this {type(self).__name__} was stored by a newer morpho-xp: upgrade to open it")
        self._restore(state)


def store_domain(domain: Domain) -> dict[str, Any]:
    if isinstance(domain, Grid):
        return {"shape": domain.shape, "offsets": domain.offsets}
    return {"size": domain.size, "sources": domain.sources, "targets": domain.targets}


def restore_domain(state: dict[str, Any]) -> Domain:
    if "offsets" not in state:
        return EdgeList(state["size"], state["sources"], state["targets"])
    shape = state["shape"]
    return Grid(shape, state["offsets"], (False,) * len(shape), (0,) * len(shape))
