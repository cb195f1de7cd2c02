"""Keep the vessels of a retina and drop its blobs, at every scale at once (image: Mikael Häggström, CC0)."""

import numpy as np
from pictures import save
from scipy import ndimage
from skimage import data

import morpho_xp as mx

retina = mx.gaussian_filter(data.retina()[330:1030, 130:830, 1].astype(np.float32), 1)
dark = ndimage.grey_closing(retina, 31) - retina  # vessels and spots, bright on black

# A disc has an elongation of 0.16, and a line of n pixels about n / 12.
vessels = mx.attribute_thinning(dark, "elongation", 0.5, rule="subtractive")
save({"dark structures": 9 * dark, "elongation of at least 0.5": 9 * vessels, "the rest": 9 * (dark - vessels)})
