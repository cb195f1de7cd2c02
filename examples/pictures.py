"""Panels side by side, for the examples."""

import sys
from pathlib import Path

from matplotlib.figure import Figure


def save(panels, columns=None, width=4.0):
    """Write the images in the dict `panels` to the file named on the command line, or after the script."""
    path = sys.argv[1] if len(sys.argv) > 1 else f"{Path(sys.argv[0]).stem}.png"
    columns, (height, breadth) = columns or len(panels), next(iter(panels.values())).shape[:2]
    rows = -(-len(panels) // columns)
    figure = Figure((width * columns, (width * height / breadth + 0.3) * rows), layout="constrained")
    for plot, (title, image) in zip(figure.subplots(rows, columns).flat, panels.items(), strict=True):
        plot.imshow(image, cmap="gray", vmin=0, vmax=1 if image.dtype == bool else 255)
        plot.set_title(title, fontsize=10)
        plot.set_axis_off()
    figure.savefig(path, dpi=90)
    print(f"wrote {path}")
