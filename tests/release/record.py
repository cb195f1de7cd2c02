"""What a release promises: its stored objects, its signatures and its flags.

At a release, run ``python -m tests.release.record NAME`` and commit the new folder. Never change an old one.
"""

import inspect
import json
import pickle
import sys
from pathlib import Path

import numpy as np

import morpho_xp as mx
from morpho_xp._cli import load_app
from tests.support.public import public_objects

HERE = Path(__file__).parent


def stored_objects():
    rng = np.random.default_rng(0)
    grey = rng.integers(0, 9, (5, 6)).astype(np.uint8)
    volume = rng.integers(-20, 20, (3, 4, 3)).astype(np.float32) / 4
    volume[1, 2, 1] = np.nan
    masked = np.ma.masked_equal(grey.astype(np.int16), 4)
    explicit = mx.Graph(7, [0, 1, 2, 2, 3, 5, 5], [1, 2, 0, 3, 3, 6, 6], [3.0, 1.0, 2.0, 5.0, 0.0, 4.0, 1.0])
    graphs = {
        "grid": mx.image_graph(grey, connectivity=2),
        "channels": mx.image_graph(rng.integers(0, 9, (4, 4, 3)).astype(np.uint8), channel_axis=2),
        "reweighted": mx.image_graph(grey).with_weights(rng.integers(0, 5, 49)),
        "mask": mx.image_graph(volume, weight="max", mask=volume < 4),
        "masked-array": mx.image_graph(masked),
        "explicit": explicit,
    }
    return {
        "tree-grid": mx.max_tree(grey),
        "tree-mask": mx.min_tree(volume, connectivity=2, mask=volume < 4),
        "tree-masked-array": mx.max_tree(masked),
        "tree-explicit": mx.max_tree(np.array([4, 1, 3, 3, 9, 2, 5]), connectivity=explicit),
        "tree-shapes": mx.tree_of_shapes(grey),
        "tree-shapes-volume": mx.tree_of_shapes(np.nan_to_num(volume), outside=0),
        **{f"graph-{name}": graph for name, graph in graphs.items()},
        "hierarchy-grid": mx.watershed_hierarchy(graphs["grid"]),
        "hierarchy-mask": mx.quasi_flat_zones(graphs["mask"]),
        "hierarchy-masked-array": mx.constrained_connectivity(masked),
        "hierarchy-explicit": mx.binary_partition_tree(explicit),
    }


def _plain(result):
    if isinstance(result, np.ma.MaskedArray):
        return {"data": _plain(result.data), "mask": _plain(result.mask)}
    if isinstance(result, np.ndarray):
        return f"{result.dtype} {result.shape} {result.tolist()}"
    return [_plain(each) for each in result] if isinstance(result, tuple) else result


def contents(stored, name):
    """All that can be read from an object, as JSON. Between them, the calls use each of its stored fields."""
    on_grid = "explicit" not in name
    if isinstance(stored, mx.ComponentTree):
        found = {each: getattr(stored, each) for each in ("parent", "level", "node_map", "num_nodes")}
        contrast = "mean" if "shapes" in name else "height"  # a shape has no height
        found |= {each: stored.attribute(each) for each in ("area", contrast, *["perimeter"] * on_grid)}
        found["filtered"] = stored.filter(stored.attribute("area") >= 3)
    elif isinstance(stored, mx.Graph):
        found = {each: getattr(stored, each) for each in ("shape", "num_vertices", "num_edges", "weights")}
        found |= {"edges": stored.edges(), "basins": mx.watershed_cut(stored)}
    else:
        found = {each: getattr(stored, each) for each in ("parent", "altitude", "num_leaves")}
        found |= {"cut": stored.cut(regions=3), "saliency": stored.saliency(), "area": stored.attribute("area")}
        found |= {"contours": stored.contours()} if on_grid else {}
    return {key: _plain(value) for key, value in found.items()}


def signatures():
    """By public name, its parameters in order; None for a property."""

    def described(parameter):
        default = None if parameter.default is parameter.empty else repr(parameter.default)
        return {"name": parameter.name, "kind": parameter.kind.name, "default": default}

    return {
        name: None
        if isinstance(found, property)
        else list(map(described, inspect.signature(found).parameters.values()))
        for name, found in public_objects()
    }


def flags():
    """By command, its arguments in order and its options."""

    def described(parameter):
        is_option = parameter.param_type_name == "option"
        return {
            "name": parameter.name,
            "spellings": [*parameter.opts, *parameter.secondary_opts] if is_option else [],
            "required": parameter.required,
            "default": None if parameter.required else str(parameter.to_info_dict()["default"]),
            "takes a value": not getattr(parameter, "is_flag", False),
            "choices": list(getattr(parameter.type, "choices", [])),
        }

    program = load_app()
    commands = {"": program} | {name: program.get_command(None, name) for name in program.list_commands(None)}
    return {name: [described(each) for each in command.params] for name, command in commands.items()}


def _write(path, table):
    """One line for each entry of each list, so that the file can be searched."""
    blocks = []
    for name, entries in table.items():
        if isinstance(entries, list) and entries:
            text = "[\n  " + ",\n  ".join(map(json.dumps, entries)) + "\n ]"
        else:
            text = json.dumps(entries)
        blocks.append(f" {json.dumps(name)}: {text}")
    path.write_text("{\n" + ",\n".join(blocks) + "\n}\n")


def record(folder):
    folder.mkdir()
    objects = stored_objects()
    for name, stored in objects.items():
        # Under protocol 5, older versions of NumPy cannot read the arrays of newer ones.
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(stored, protocol=4))
    _write(folder / "contents.json", {name: contents(stored, name) for name, stored in objects.items()})
    _write(folder / "signatures.json", signatures())
    _write(folder / "flags.json", flags())


if __name__ == "__main__":
    record(HERE / sys.argv[1])
