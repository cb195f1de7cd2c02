"""Tell the small galaxies of the Hubble Deep Field (NASA, public domain) from the large ones."""

import time

import numpy as np
from pictures import save
from skimage import data

import morpho_xp as mx

sky = data.hubble_deep_field()[:, :, 1]
mx.area_opening(sky, 200)  # an editable install compiles its kernels on the first call

start = time.perf_counter()
large = mx.area_opening(sky, 200)
print(f"area opening of {sky.shape[0]}×{sky.shape[1]} pixels: {1000 * (time.perf_counter() - start):.0f} ms")

panels = {"before": sky, "after area_opening(sky, 200)": large, "what it removed": sky - large}
save({title: 255 * np.sqrt(image[:480, 300:900] / 255) for title, image in panels.items()})
