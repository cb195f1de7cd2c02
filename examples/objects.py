"""From a grey volume to a table of objects and a hierarchy of them, in memory and in chunks.

The volume is the ICBM152 brain template (Fonov and others, McConnell Brain Imaging Centre), as nilearn ships it.
"""

import sys
from importlib import resources
from pathlib import Path

import dask
import dask.array as da
import nibabel
import numpy as np
import pandas as pd
from pictures import save
from skimage import color

import morpho_xp as mx

TEMPLATE = resources.files("nilearn") / "datasets/data/mni_icbm152_t1_tal_nlin_sym_09a_converted.nii.gz"


def analyse(volume):
    """Cut the white matter at its necks, measure the pieces, and group those that join most brightly."""
    white = mx.fill_holes(volume > 205)
    pieces, _ = mx.split_objects(white, h=0.5)
    pieces = mx.remove_small_regions(pieces, 100)

    # On a NumPy array these are done at once, and `compute` just hands them back.
    table, (graph, names) = dask.compute(
        mx.measure(pieces, image=volume), mx.region_graph(pieces, 255 - volume, weight="mean")
    )
    groups = mx.relabel(pieces, names, mx.watershed_hierarchy(graph, by="area").cut(regions=8))
    return pd.DataFrame(table), pieces, groups


volume = np.asarray(nibabel.load(TEMPLATE).dataobj.get_unscaled())
table, pieces, groups = analyse(volume)
table_of_chunks, _, groups_of_chunks = analyse(da.from_array(volume, chunks=128))
pd.testing.assert_frame_equal(table, table_of_chunks)
assert np.array_equal(groups, groups_of_chunks.compute())

table.to_csv(Path(sys.argv[1] if len(sys.argv) > 1 else "objects.png").with_suffix(".csv"), index=False)
print(table[["label", "area", "centroid_0", "mean"]].head())


def section(array):
    return array[20:177, 20:213, 100]


def coloured(labels):
    return color.label2rgb(section(labels), section(volume), alpha=0.6)


save(
    {
        "one section of the volume": section(volume),
        f"{len(table)} pieces": coloured(pieces),
        "8 groups": coloured(groups),
    }
)
