"""The example of the README, on a photograph of coins (Brooklyn Museum, no known copyright restrictions)."""

from skimage import data

import morpho_xp as mx

coins = data.coins()
smooth = mx.gaussian_filter(mx.clear_border(coins, grey=True), 1)  # level the background, and smooth
objects = mx.fill_holes(smooth > mx.threshold_li(smooth))
labels, count = mx.split_objects(mx.isotropic_opening(objects, 5), h=3)  # drop thin parts, and part coins that touch
print(count, "objects, with areas", mx.measure(labels)["area"])
mx.preview(coins, labels).savefig("coins.png")
