"""The public names."""

import morpho_xp as mx
from morpho_xp.compat import skimage


def public_objects():
    yield from ((f"skimage.{name}", getattr(skimage, name)) for name in skimage.__all__)
    for name in mx.__all__:
        yield name, (found := getattr(mx, name))
        members = (each for each in vars(found) if isinstance(found, type) and not each.startswith("_"))
        yield from ((f"{name}.{each}", getattr(found, each)) for each in members)
