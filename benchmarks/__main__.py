"""Measure speed and memory: python -m benchmarks [FILE ...]. See docs/benchmarks.md."""

import argparse
import importlib
from pathlib import Path

import morpho_xp as mx

from . import breadth, headline, jobs, peers, release, workloads
from .measuring import publish

SECTIONS = {
    "attributes": "scaling.attributes",
    "thresholds": "scaling.thresholds",
    "sizes": "scaling.sizes",
    "labels": "scaling.labels",
    "frames": "frames.against_a_structure",
    "threads": "scaling.threads",
    "cores": "cores.serial_shares",
    "awkward": "scaling.awkward",
    "memory": "footprint.memory",
    "generic": "generic.gains",
    "startup": "startup.startup",
    "chunked": "chunked.overhead",
    "summaries": "chunked.summaries",
    "in-chunks": "scale.in_chunks",
    "labelling": "scale.labelling",
    "volumes": "scale.volumes",
    "scheduler": "scale.scheduler",
    "resuming": "resuming.killed_and_resumed",
    "solids": "scale.solids",
    "thickness": "distances.thickness",
    "per-label": "distances.per_label",
    "expansion": "distances.expansion",
    "linkage": "linkage.merging",
    "morphometry": "morphometry.against_itk",
    "writing": "files.writing",
    "many-files": "files.many_files",
    "counts": "gpu_counts.counts",
    "object-counts": "gpu_counts.object_counts",
    "tree-counts": "gpu_counts.tree_counts",
}
OF_THE_RELEASE = list(headline.HEADLINE)[1:]  # it cannot smooth a raw scan


def race(options, chosen, images):
    """Only a run of every job is kept. The named files make the headline."""
    results = peers.run(chosen, images)
    write = options.write and len(chosen) == len(headline.HEADLINE) and options.scale == 1
    if built_in := [each for each in results if each.image in workloads.NAMES]:
        publish("workloads", peers.details(built_in), write and set(options.workloads) == set(workloads.NAMES))
        print(peers.summary(built_in))
    if named := [each for each in results if each.image not in workloads.NAMES]:
        publish("files", peers.details(named), write)
        publish("summary", peers.summary(named), write)
        if write:
            importlib.import_module("benchmarks.chart").draw()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="images to time as well")
    parser.add_argument(
        "--sections",
        nargs="+",
        default=["peers"],
        choices=["peers", "before-the-objects", "breadth", "release", *SECTIONS],
    )
    parser.add_argument("--jobs", nargs="+", default=[""], help="only the jobs with one of these in their name")
    parser.add_argument("--workloads", nargs="*", default=workloads.NAMES, choices=workloads.NAMES)
    parser.add_argument("--scale", type=float, default=1, help="enlarge the workloads this many times")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument(
        "--no-write", dest="write", action="store_false", help="leave the docs and the results as they are"
    )
    options = parser.parse_args()

    images = {name: workloads.enlarged(workloads.load(name), options.scale) for name in options.workloads}
    images |= {path.name: workloads.from_file(path) for path in options.files}
    chosen = [job for job in jobs.JOBS if any(word in job for word in options.jobs)]
    is_whole = options.write and len(chosen) == len(jobs.JOBS)
    headline.use_threads(options.threads)
    with mx.options(threads=options.threads):
        for section in options.sections:
            if section == "peers":
                race(options, [job for job in chosen if job in headline.HEADLINE], images)
            elif section == "before-the-objects":
                results = peers.run([job for job in chosen if job in jobs.BEFORE_THE_OBJECTS], images)
                publish("steps", peers.details(results), is_whole)
                publish(section, peers.summary(results), is_whole)
            elif section == "breadth":
                for name, table in zip(("calls", section), breadth.run(chosen, images)):
                    publish(name, table, is_whole)
            elif section == "release":
                publish(
                    section,
                    release.race(images, [job for job in chosen if job in OF_THE_RELEASE], options.threads),
                    options.write,
                )
            else:
                module, function = SECTIONS[section].split(".")
                measure = getattr(importlib.import_module(f"benchmarks.{module}"), function)
                publish(section, measure(images), options.write)
    if peers.DISAGREEMENTS:
        raise SystemExit("\n".join(peers.DISAGREEMENTS))


if __name__ == "__main__":  # worker processes import this module too
    main()
