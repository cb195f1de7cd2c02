"""Three ways to simplify the same coins (Brooklyn Museum, no known copyright restrictions)."""

from pictures import save
from skimage import data

import morpho_xp as mx

coins = data.coins()[:170, :220]
save(
    {
        "input": coins,
        "grain_filter, 300": mx.grain_filter(coins, 300),
        "self_dual_filter about 128, area 300": mx.self_dual_filter(
            coins, lambda part: mx.area_opening(part, 300), reference=128
        ),
        "extinction_filter, 3 by volume": mx.extinction_filter(coins, "volume", 3),
    },
    width=3,
)
