"""What the CUDA backend does for a voxel, counted while real CuPy runs on the host. These are no times.

All of CuPy's kernels count with ours, and no count varies from run to run. Each cell has three figures: on smooth blobs
with noise, on the brain with noise, and the worst on the named volumes (micro-CT of bone, CT of a stent, electron
microscopy).

Instructions are PTX, which the GPU's assembler still changes. Issue slots count 32 for each instruction of a warp in
lockstep, however few of its lanes take part. Bytes moved are the distinct 32-byte sectors that each block reads or
writes, and bytes requested are those of each access of a warp. Peak bytes are what CuPy's pool holds, with the output.
Syncs are copies to the host. The last column is the most writes, atomics and uncached reads of one address in one
launch, on a flat volume.
"""

import numpy as np
from scipy import ndimage

import morpho_xp as mx
from tests.support import host_gpu

from . import headline, workloads
from .measuring import Table

SIDE = 128
SECTOR = 32  # bytes
COLUMNS = {"Instructions": ",.0f", "Issue slots": ",.0f", "Bytes moved": ".0f", "Bytes requested": ".0f"}
COLUMNS |= {"Peak bytes": ".1f", "Sorted": ".1g", "Launches": ".0f", "Syncs": ".0f"}
SHAPES = ["surface", "sphericity", "euler_number", "axis_length"]


def blobs(side=SIDE):
    """Smooth structures of about ten voxels, with a sensor's noise."""
    rng = np.random.default_rng(0)
    smooth = ndimage.gaussian_filter(rng.normal(size=(side,) * 3), 3)
    return smooth / smooth.std() + 0.15 * rng.normal(size=smooth.shape)


def middle(volume, side=SIDE):
    starts = (max(0, (whole - side) // 2) for whole in volume.shape)
    return workloads.mirrored(volume[tuple(slice(start, None) for start in starts)], (side,) * 3)


def cupy_label(image):
    if isinstance(image, np.ndarray):
        return ndimage.label(image)[0]
    from cupyx.scipy import ndimage as on_gpu

    return on_gpu.label(image)[0]


def forms_of(volume):
    """Stretched over 8 and 16 bits, and its upper half."""
    values = (volume - volume.min()) / (np.ptp(volume.astype(float)) or 1)
    return (values * 255).astype(np.uint8), (values * 65535).astype(np.uint16), volume >= np.median(volume)


def calls_on(volume):
    """By name, a function and its arguments."""
    narrow, wide, objects = forms_of(volume)
    return {
        "CuPy's `label`": (cupy_label, objects),
        "`label`": (lambda image: mx.label(image)[0], objects),
        "Reconstruction, 8-bit": (mx.reconstruction, np.maximum(narrow, 20) - 20, narrow),
        "Reconstruction, 16-bit": (mx.reconstruction, np.maximum(wide, 5000) - 5000, wide),
        "Area opening, 8-bit": (lambda image: mx.area_opening(image, headline.THRESHOLD), narrow),
        "Area opening, 16-bit": (lambda image: mx.area_opening(image, headline.THRESHOLD), wide),
        "`watershed`": (lambda image: mx.watershed(image, method="forest"), narrow),
        "`watershed`, 26 neighbours": (lambda image: mx.watershed(image, method="forest", connectivity=26), narrow),
        "`watershed`, few markers": (
            lambda *images: mx.watershed(*images, method="forest"),
            narrow,
            workloads.seeds(narrow),
        ),
    }


def _merged(labels, relief):
    return mx.average_linkage(mx.region_graph(labels, relief, weight="mean")[0]).cut(100)


def calls_on_objects(volume):
    narrow, _, objects = forms_of(volume)
    labels = mx.label(objects)[0]
    basins = mx.watershed(narrow, workloads.seeds(narrow), method="flood")
    return {
        "Flood, few markers": (lambda *both: mx.watershed(*both, method="flood"), narrow, workloads.seeds(narrow)),
        "`distance_transform`": (mx.distance_transform, objects),
        "Distances per label": (lambda image: mx.distance_transform(image, per_label=True), basins),
        "`expand_labels`": (mx.expand_labels, labels),
        "`local_thickness`": (mx.local_thickness, objects),
        "`split_objects`": (lambda image: mx.split_objects(image, 1)[0], objects),
        "`remove_small_regions`": (lambda image: mx.remove_small_regions(image, headline.THRESHOLD), labels),
        "`keep_largest_regions`": (mx.keep_largest_regions, labels),
        "`fill_region_holes`": (mx.fill_region_holes, labels),
        "`clear_border_regions`": (mx.clear_border_regions, labels),
        "`relabel`": (lambda image: mx.relabel(image, [1, 3, 5]), labels),
        "`measure`": (lambda image: mx.measure(image)["area"], labels),
        "`measure`, surfaces and axes": (lambda image: mx.measure(image, SHAPES)["euler_number"], labels),
        "`region_graph` and `average_linkage`": (_merged, basins, narrow),
        "`region_graph`": (lambda *both: mx.region_graph(*both)[0].weights, basins, narrow),
    }


def _opening_in_chunks(image):
    """In eight chunks, whose counts add up."""
    if isinstance(image, np.ndarray):
        return mx.area_opening(image, headline.THRESHOLD)
    import dask.array as da

    chunked = da.from_array(image, image.shape[0] // 2, asarray=False, name=False)
    return mx.area_opening(chunked, headline.THRESHOLD).compute(scheduler="synchronous")


def calls_on_trees(volume):
    narrow, wide, _ = forms_of(volume)
    return {
        "Area opening in 8 chunks, 16-bit": (_opening_in_chunks, wide),
        "`binary_partition_tree`": (lambda image: mx.binary_partition_tree(mx.image_graph(image)).parent, narrow),
        "`max_tree`, 16-bit": (lambda image: (tree := mx.max_tree(image)).to_image(tree.attribute("area")), wide),
    }


def counted(call, *arrays):
    """With the result checked against the CPU's."""
    machine = host_gpu.start()
    import cupy

    sent = [cupy.asarray(each) for each in arrays]
    with machine.counting() as tally:
        result = call(*sent)
    assert np.array_equal(result.get(), call(*arrays))
    return tally


def figures(name, volume, calls):
    """By job, the COLUMNS and then the accesses to the hottest address."""
    rows = {}
    for job, (call, *arrays) in calls(volume).items():
        tally = counted(call, *arrays)
        total = tally.total
        work = (
            total["instructions"],
            total["issue_slots"],
            SECTOR * total["sectors"],
            SECTOR * total["requested_sectors"],
        )
        rows[job] = [each / volume.size for each in (*work, tally.peak, tally.sorted)]
        rows[job] += [total["launches"], tally.syncs, tally.hottest]
        print(name, job, np.round(rows[job], 2).tolist(), flush=True)
    return rows


def counts(images, calls=calls_on, side=SIDE):
    """Each cell has blobs, the noisy brain, and the worst of the volumes that were named."""
    named = [(name, image) for name, image in images.items() if name not in workloads.NAMES and image.ndim == 3]
    groups = [[("blobs", blobs(side))], [("brain_u16", workloads.load("brain_u16"))], named]
    measured = [[figures(name, middle(volume, side), calls) for name, volume in group] for group in groups if group]
    rows = []
    for job, on_flat in figures("flat", np.ones((side,) * 3), calls).items():
        worst = np.array([np.max([each[job] for each in group], axis=0) for group in measured])
        cells = (" / ".join(format(value, form) for value in column) for column, form in zip(worst.T, COLUMNS.values()))
        rows.append([job, *cells, f"{on_flat[-1]:,}"])
    return Table(["Job", *COLUMNS, "Hottest, if flat"], rows)


def object_counts(images):
    """On smaller volumes: these jobs have many launches, which are slow on the host."""
    return counts(images, calls_on_objects, SIDE // 2)


def tree_counts(images):
    return counts(images, calls_on_trees, SIDE // 2)
