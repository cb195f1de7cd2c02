"""The chart of the headline ratios, drawn from the page's table."""

import re

from matplotlib.figure import Figure

from .measuring import PAGE


def draw():
    text = PAGE.read_text().partition("<!-- summary -->\n")[2].partition("<!--")[0]
    rows = [[cell.strip() for cell in line.strip("|").split("|")] for line in text.splitlines()[2:]]
    figure = Figure((9, 0.42 * len(rows) + 1.1), layout="constrained")
    plot = figure.subplots()
    for column, (label, colour, shift) in enumerate(
        [("8-bit", "#1f6fb2", -0.2), ("16-bit and float", "#e08a1e", 0.2)], 2
    ):
        ratios = [float(re.match(r"[\d.]+", row[column])[0]) for row in rows]
        bars = plot.barh([turn + shift for turn in range(len(rows))], ratios, 0.38, color=colour, label=label)
        plot.bar_label(bars, fmt="%.1f×", padding=3, fontsize=8)
    plot.axvline(1, color="0.3", linewidth=0.8)
    plot.set_yticks(range(len(rows)), [f"{row[0]}\n{row[1]}" for row in rows], fontsize=8)
    plot.set(xlabel="times as fast as the fastest peer (geometric mean, two threads)", ylim=(len(rows) - 0.5, -0.5))
    plot.spines[["top", "right"]].set_visible(False)
    plot.margins(x=0.08)
    plot.legend(frameon=False)
    figure.savefig(PAGE.parent / "images" / "ratios.png", dpi=100)
