"""The time and the bytes that each kind of job takes for a pixel.

The bytes in memory are those beyond its files' arrays, as measured on noisy volumes, with a margin.
"""

from typing import NamedTuple

Rates = tuple[float, float, float]  # for values of 1, 2 and more bytes


class Work(NamedTuple):
    nanoseconds: float  # of one thread for a pixel of a typical scan
    cpu: Rates
    cpu_in_chunks: Rates
    gpu: Rates
    gpu_by_edge: Rates = (0, 0, 0)  # more for each edge that leaves a pixel, where they are listed
    chunks_build_trees: bool = False
    cpu_by_edge: float = 1  # more for each edge beyond three, and five times that in chunks
    in_folder: float = 0.5  # the compressed stages of labels or distances at their peak, for real scans

    @property
    def has_chunks(self) -> bool:
        return any(self.cpu_in_chunks)

    @property
    def has_gpu(self) -> bool:
        return any(self.gpu)

    def on_cpu(self, itemsize: int, edges: int, is_chunked: bool) -> float:
        diagonals = self.cpu_by_edge * max(edges - 3, 0)
        return (
            _rate(self.cpu_in_chunks, itemsize) + 5 * diagonals if is_chunked else _rate(self.cpu, itemsize) + diagonals
        )

    def on_gpu(self, itemsize: int, edges: int, is_chunked: bool) -> float:
        work = TREE if is_chunked and self.chunks_build_trees else self
        return _rate(work.gpu, itemsize) + edges * _rate(work.gpu_by_edge, itemsize)


def _rate(rates: Rates, itemsize: int) -> float:
    return rates[min(itemsize, 3) - 1] * max(1, itemsize / 6)


# On the CPU an opening of floats mostly takes 5, but 54 at a threshold that no tile can reach.
OPENING = Work(15, (6, 12, 60), (10, 24, 80), (60, 70, 80), chunks_build_trees=True)
GEODESIC = Work(6, (10, 18, 40), (12, 24, 60), (30, 40, 50), chunks_build_trees=True)
TREE = Work(50, (24, 50, 110), (24, 50, 125), (90, 130, 150), (0, 9, 9))
LABELLING = Work(3, (9, 9, 9), (32, 36, 38), (14, 16, 20), cpu_by_edge=0, in_folder=0.3)
FOREST = Work(30, (20, 24, 32), (32, 36, 38), (30, 32, 36), in_folder=1)
HIERARCHY = Work(200, (75, 85, 110), (0, 0, 0), (110, 110, 130), (36, 40, 52))
FLOOD = Work(25, (34, 34, 52), (40, 48, 76), (34, 40, 56), chunks_build_trees=True, in_folder=1)
DISTANCE = Work(6, (10, 10, 10), (24, 24, 24), (30, 30, 30), cpu_by_edge=0)
LABELLED_DISTANCE = Work(15, (36, 36, 40), (56, 60, 72), (56, 60, 72), cpu_by_edge=0)
THICKNESS = Work(50, (40, 40, 40), (70, 70, 70), (64, 64, 64), cpu_by_edge=0, in_folder=1)
SPLIT = Work(30, (56, 56, 56), (110, 110, 110), (64, 64, 64), chunks_build_trees=True, in_folder=1.5)
REGIONS = Work(6, (24, 32, 48), (36, 48, 72), (48, 52, 64), chunks_build_trees=True)
MERGING = Work(15, (120, 120, 120), (160, 160, 160), (60, 60, 60), (60, 60, 60), cpu_by_edge=11)
LARGEST = Work(6, (84, 84, 84), (96, 96, 96), (96, 96, 96), cpu_by_edge=0)
SHAPES = Work(400, (70, 90, 125), (0, 0, 0), (0, 0, 0))
