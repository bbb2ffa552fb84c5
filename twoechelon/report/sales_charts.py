"""Plots of sales over time."""

from collections.abc import Mapping

import numpy as np

from twoechelon.model.arrays import Floats
from twoechelon.model.errors import plural
from twoechelon.report import charts
from twoechelon.report.charts import BLUE, Chart, grid

_LEFT_OUT = ("#D55E00", "#E69F00", "#CC79A7", "#009E73", "#555555", "#56B4E9", "#F0E442")
_HATCHES = ("", "////")  # tell apart the reasons that share a colour
_HEADROOM = 4  # times the most that was used: the axis is cut there


def account(edges: np.ndarray, units: Mapping[str, Floats], outside: int) -> Chart:
    """Plot the whole export's daily units, with what was left out stacked on what was used."""
    figure, [[axes]] = grid(1, 1, 8.4, 3.2)
    below = np.zeros(len(edges) - 1)
    for number, (part, heights) in enumerate(units.items(), start=-1):
        hatch, colour = divmod(number, len(_LEFT_OUT))
        look = (
            {"facecolor": _LEFT_OUT[colour], "hatch": _HATCHES[hatch]}
            if number >= 0
            else {"facecolor": BLUE}
        )
        axes.stairs(
            below + heights, edges, baseline=below, fill=True, label=part, linewidth=0, **look
        )
        below = below + heights
    most = _HEADROOM * next(iter(units.values()), below).max()
    caption = "All sales in the export, and what was left out."
    if below.max() > most:
        axes.set_ylim(0, most)
        caption += f" The axis is cut: the highest is {below.max():,.0f} a day."
    if outside:
        caption += f" Not shown: {plural(outside, 'row')} outside these dates."
    axes.set_ylabel("units a day")
    charts.date_axis(axes)
    charts.legend(figure, columns=3)
    return Chart("sales", caption, figure)
