"""Every kernel, with each instantiation that may be launched. The tests compile them all."""

import functools
import itertools
import re
from collections.abc import Sequence
from pathlib import Path

INDEX = ("int", "i64")
WORD = ("u8", "u16", "u32", "u64")
MERGE = ("u32, Sum", "u64, Sum", "double, Sum", "u32, Max", "u64, Max")
JOIN = (*(f"{word}, FlatZones" for word in WORD), "u8, MaxTree")

_KERNELS: dict[str, dict[str, list[Sequence[str]]]] = {
    "moves.cu": {"take": [INDEX, WORD], "put": [INDEX, WORD], "encode": [WORD], "decode": [WORD]},
    "union_find.cu": {"join_tiles": [INDEX, JOIN], "join_seams": [INDEX, JOIN], "join_edges": [INDEX]},
    "sweeps.cu": {
        "scatter": [INDEX, MERGE],
        "scatter_moment": [INDEX, ("Sum", "Max")],
        "gather": [INDEX, MERGE],
        "double_jumps": [INDEX],
        "shorten_paths": [INDEX],
    },
    "boruvka.cu": {name: [INDEX] for name in ("pick_lightest", "hook", "note_next", "rename_ends", "find_chains")},
    "ranked_edges.cu": {"count_edges": [INDEX], "list_edges": [INDEX]},
}
INSTANCES = {
    file: [f"{name}<{', '.join(types)}>" for name, axes in kernels.items() for types in itertools.product(*axes)]
    for file, kernels in _KERNELS.items()
}
FILE_OF = {instance: file for file, instances in INSTANCES.items() for instance in instances}
OPTIONS = ("--std=c++17",)


@functools.cache
def source(file: str) -> str:
    """A file with its headers pasted in, since CuPy's cache would not notice a change to a header."""
    packaged = Path(__file__).with_name("kernels")
    folder = packaged if packaged.is_dir() else Path(__file__).parents[3] / "kernels"
    seen = set()

    def expanded(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = (folder / name).read_text(encoding="utf-8").replace("#pragma once\n", "")
        return re.sub(r'#include "(.+)"', lambda match: expanded(match[1]), text)

    return re.sub(r"[^\0-\x7f]", "?", expanded(file))  # CuPy writes it out in the locale's encoding
