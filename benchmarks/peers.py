"""Each job against its peers, in one run, with the outputs checked equal."""

from typing import NamedTuple

import numpy as np

from . import workloads
from .headline import agrees
from .jobs import JOBS
from .measuring import Table, best_times, geometric_mean, seconds, with_peak

MOST_PIXELS = {"Higra": 25e6}  # it needs up to 300 bytes a pixel beyond its graph, and minutes for a call
DISAGREEMENTS = []  # they fail the run at its end, so that a long one is not lost


class Result(NamedTuple):
    job: str
    image: str
    narrow: bool  # 8-bit
    speed: float  # Mpx/s
    bytes_per_pixel: float
    ratios: dict[str, float]  # each peer's time over ours
    peer_bytes: dict[str, float]

    @property
    def fastest(self):
        return min(self.ratios, key=self.ratios.get)


def race(job, name, image):
    """None if no peer can take the image."""
    sample = workloads.sample_of(image)
    fit = {peer: call for peer, call in JOBS[job].peers.items() if image.size <= MOST_PIXELS.get(peer, np.inf)}
    rivals = {peer: prepare for peer, prepare in fit.items() if prepare(sample)}
    if not rivals:
        return None
    ours = JOBS[job].ours(image)
    ours.run()
    result, peak = with_peak(ours.run)
    expected = ours.answer and ours.answer(result)
    del result
    ratios, peaks, best = {}, {}, np.inf
    for peer, prepare in rivals.items():
        prepare(sample).run()  # a peer may load or compile something on its first call
        call, kept = prepare(image), []
        first, memory = with_peak(lambda: seconds(lambda: kept.append(call.run())))
        if call.answer and not agrees(call, kept.pop(), expected):
            DISAGREEMENTS.append(f"{job} on {name}: our output differs from {peer}'s")
            print(DISAGREEMENTS[-1], flush=True)
        kept.clear()
        mine, *theirs = best_times([ours.run, call.run] if first < 1 else [ours.run])
        ratios[peer], peaks[peer], best = min([first, *theirs]) / mine, memory / image.size, min(best, mine)
    outcome = Result(job, name, image.itemsize == 1, image.size / best / 1e6, peak / image.size, ratios, peaks)
    print(f"{job:22} {name:30} {outcome.speed:7.1f} Mpx/s", *(f" {r:.1f}× {p}" for p, r in ratios.items()), flush=True)
    return outcome


def run(jobs, images):
    results = [race(job, name, image) for name, image in images.items() for job in jobs]
    return sorted(filter(None, results), key=lambda result: jobs.index(result.job))


def lead(results):
    """The geometric mean and the least of the ratios to the fastest peer."""
    ratios = [result.ratios[result.fastest] for result in results]
    return f"{geometric_mean(ratios):.1f}× ({min(ratios):.1f}×)" if ratios else ""


def summary(results):
    rows = []
    for job in dict.fromkeys(result.job for result in results):
        mine = [result for result in results if result.job == job]
        peers = ", ".join(dict.fromkeys(peer for result in mine for peer in result.ratios))
        rows.append(
            [job, peers, *(lead([r for r in mine if r.narrow == narrow]) for narrow in (True, False)), lead(mine)]
        )
    return Table(["Job", "Peers", "8-bit", "Wider", "All"], rows)


def details(results):
    header = ["Job", "Image", "Mpx/s", "Peak bytes/px", "Peer", "Its time / ours", "Its peak bytes/px"]
    rows = [
        [result.job, result.image, result.speed, result.bytes_per_pixel, peer, ratio, result.peer_bytes[peer]]
        for result in results
        for peer, ratio in result.ratios.items()
    ]
    return Table(header, rows)
