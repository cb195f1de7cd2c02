"""The contacts within an image, from a list of all pairs of neighbours that differ."""

from collections.abc import Iterator

from ..._arrays.domains import EdgeList, Grid
from ..._arrays.indexing import positions
from ..._arrays.values import flat, full, index_dtype
from ..._common.types import Array
from ..indexing import take
from . import PairWeight


def list_contacts(labels: Array, domain: Grid | EdgeList, weight: PairWeight, *others: Array) -> list[list[Array]]:
    arrays = [flat(array) for array in (labels, *others)]
    return [
        weight.table(*([take(array, end) for array in arrays] for end in ends)) for ends in _differing(labels, domain)
    ]


def _differing(labels: Array, domain: Grid | EdgeList) -> Iterator[tuple[Array, Array]]:
    """Pairs of neighbours, among which are all that differ. The first batch may be empty."""
    if isinstance(domain, EdgeList):
        yield domain.sources, domain.targets
        return
    yield (full(0, 0, index_dtype(domain.size), labels),) * 2
    for offset in domain.forward:
        here, there = domain.windows(offset)
        differs = full(domain.shape, False, bool, labels)
        differs[here] = (labels[here] != labels[there]) & (labels[here] != 0) & (labels[there] != 0)
        sources = positions(flat(differs))
        yield sources, sources + domain.flat_step(offset)
