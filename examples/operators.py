"""One operator after another on the same coins (Brooklyn Museum, no known copyright restrictions)."""

from pictures import save
from scipy import ndimage
from skimage import color, data

import morpho_xp as mx

coins = data.coins()
smooth = mx.leveling(mx.gaussian_filter(coins, 3), coins)
relief = ndimage.morphological_gradient(smooth, 3)
objects = mx.area_opening(mx.fill_holes(mx.clear_border(coins, grey=True) > 25), 300)
save(
    {
        "input": coins,
        "area_opening, 1500": mx.area_opening(coins, 1500),
        "area_closing, 300": mx.area_closing(coins, 300),
        "leveling from a blur": smooth,
        "fill_holes": mx.fill_holes(coins),
        "clear_border": mx.clear_border(coins, grey=True),
        "h_maxima_transform, 60": mx.h_maxima_transform(coins, 60),
        "extended_maxima, 60": mx.extended_maxima(smooth, 60),
        "label": color.label2rgb(mx.label(objects)[0]),
        "watershed from all minima": color.label2rgb(mx.watershed(relief)),
        "watershed_hierarchy, 30 regions": color.label2rgb(
            mx.watershed_hierarchy(mx.image_graph(relief, weight="mean"), "volume").cut(regions=30)
        ),
        "constrained_connectivity, 60": color.label2rgb(mx.constrained_connectivity(smooth).cut(60)),
    },
    columns=4,
    width=3,
)
