"""Cut one watershed hierarchy of a colour photograph at two scales (image: Rachel Michetti, CC0)."""

import numpy as np
from pictures import save
from scipy import ndimage
from skimage import data

import morpho_xp as mx

photo = data.coffee()
graph = mx.image_graph(mx.gaussian_filter(photo.astype(float), (1, 1, 0)), channel_axis=-1)
hierarchy = mx.watershed_hierarchy(graph, by="volume")


def painted(regions):
    labels = hierarchy.cut(regions=regions)
    colours = [ndimage.mean(photo[:, :, channel], labels, range(1, labels.max() + 1)) for channel in range(3)]
    return np.transpose(colours)[labels - 1].astype(np.uint8)


save({"photograph": photo, "200 regions": painted(200), "15 regions": painted(15)})
