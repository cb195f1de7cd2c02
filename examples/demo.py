"""The example of the README, on a photograph of coins (Brooklyn Museum, no known copyright restrictions)."""

from skimage import data

import morpho_xp as mx

coins = data.coins()[90:]  # the three rows that are evenly lit
smooth = mx.gaussian_filter(coins, 1)
objects = mx.fill_holes(smooth > mx.threshold_otsu(smooth))
labels, count = mx.split_objects(mx.isotropic_opening(objects, 5), h=3)  # drop specks, and part coins that touch
print(count, "objects, with areas", mx.measure(labels)["area"])
mx.preview(coins, labels).savefig("coins.png")
