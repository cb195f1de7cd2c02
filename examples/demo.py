"""The example of the README, on a photograph of coins (Brooklyn Museum, no known copyright restrictions)."""

from skimage import data

import morpho_xp as mx

coins = data.coins()
objects = mx.fill_holes(mx.clear_border(coins, grey=True) > 25)  # level the background, threshold
objects = mx.area_opening(objects, 300)  # drop the specks of under 300 pixels
labels, count = mx.split_objects(objects, h=3)  # label, and part coins that touch
print(count, "objects, with areas", mx.measure(labels)["area"])
mx.preview(coins, labels).savefig("coins.png")
