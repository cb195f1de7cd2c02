"""The chart of the headline ratios, drawn from the page's table."""

import re

from matplotlib.figure import Figure

from .measuring import PAGE


def draw():
    text = PAGE.read_text().partition("<!-- summary -->\n")[2].partition("<!--")[0]
    rows = [[cell.strip() for cell in line.strip("|").split("|")] for line in text.splitlines()[2:]]
    figure = Figure((8.5, 0.29 * len(rows) + 0.7), layout="constrained")
    plot = figure.subplots()
    for column, (label, colour, shift) in enumerate(
        [("8-bit", "#1f6fb2", -0.2), ("16-bit and float", "#e08a1e", 0.2)], 2
    ):
        ratios = [float(re.match(r"[\d.]+", row[column])[0]) for row in rows]
        places = [turn + shift for turn in range(len(rows))]
        bars = plot.barh(places, [ratio - 1 for ratio in ratios], 0.38, left=1, color=colour, label=label)
        plot.bar_label(bars, [f"{ratio:.1f}×" for ratio in ratios], padding=3, fontsize=8)
    ticks = (1, 2, 5, 10, 20, 50, 100)
    plot.set_xscale("log")
    plot.set_xticks(ticks, [f"{tick}×" for tick in ticks])
    plot.minorticks_off()
    plot.axvline(1, color="0.3", linewidth=0.8)
    plot.set_yticks(range(len(rows)), [row[0] for row in rows])
    plot.set(xlabel="times as fast as the fastest peer (geometric mean, two threads)", ylim=(len(rows) - 0.5, -0.5))
    plot.spines[["top", "right"]].set_visible(False)
    plot.legend(frameon=False)
    figure.savefig(PAGE.parent / "images" / "ratios.png", dpi=100)
