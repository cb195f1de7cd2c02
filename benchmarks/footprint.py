"""Memory on a large volume."""

import morpho_xp as mx

from . import headline, workloads
from .measuring import Table, with_peak


def textured(shape, source=None):
    """An 8-bit volume of real texture: the dense middle of the brain, reflected."""
    return workloads.mirrored(workloads.load("brain_u8")[50:146, 60:180, 50:130] if source is None else source, shape)


def memory(images):
    source = next(
        (
            image
            for name, image in images.items()
            if name not in workloads.NAMES and image.ndim == 3 and image.itemsize == 1
        ),
        None,
    )
    volume, rows = textured((512,) * 3, source), []
    calls = {
        "area opening": (lambda image, _: mx.area_opening(image, 500), None, 1),
        "elongation thinning": (lambda image, _: mx.attribute_thinning(image, "elongation", 0.5), None, 1),
        "reconstruction": (lambda image, marker: mx.reconstruction(marker, image), workloads.below, 1),
        "hole filling": (lambda image, _: mx.fill_holes(image), None, 1),
        "binary partition tree": (lambda image, _: mx.binary_partition_tree(mx.image_graph(image)).altitude, None, 14),
        "watershed, forest": (lambda *images: mx.watershed(*images, method="forest"), workloads.seeds, 4),
        "watershed, flood": (lambda image, markers: mx.watershed(image, markers, method="flood"), workloads.seeds, 4),
        "distance transform": (
            lambda _, objects: mx.distance_transform(objects),
            lambda x: headline.upper_half(x).view("u1"),
            4,
        ),
    }
    for name, (call, second, output) in calls.items():
        small = volume[:80, :80, :80].copy()
        call(small, second and second(small))
        other = second and second(volume) + 0
        peak = with_peak(lambda: call(volume, other))[1]
        rows.append([name, peak / volume.size, peak / volume.size - output])
    for image in (
        volume[:256, :256, :256].copy(),
        workloads.mirrored(workloads.load("retina_u8")[300:1100, 300:1100], (4096,) * 2),
    ):
        mx.grain_filter(image[:80], 500)
        peak = with_peak(lambda: mx.grain_filter(image, 500))[1] / image.size
        rows.append([f"grain filter, {image.shape[0]}{'²³'[image.ndim - 2]}", peak, peak - 1])
    return Table(["8-bit; 512³ unless named", "Peak bytes/px beyond the input", "Beyond input and output"], rows)
