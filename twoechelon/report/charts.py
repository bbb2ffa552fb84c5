"""The style of every plot, and the error plots that the paper's runner and `compare` share."""

import io
import itertools
import logging
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import matplotlib.style
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from twoechelon.model.errors import printable
from twoechelon.model.results import method_error
from twoechelon.report import fonts
from twoechelon.report.formats import LABELS, PAPER_METRICS

# Okabe and Ito's colours, each with its own marker so that none depends on colour alone.
BLUE, VERMILION, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#BBBBBB"
STYLES: dict[str, dict[str, Any]] = {
    "decomposition": {"color": VERMILION, "marker": "s", "markerfacecolor": "none"},
    "refined": {"color": BLUE, "marker": "o", "markersize": 3.5},
}
_OTHER_STYLES = [
    {"color": colour, "marker": marker, "markerfacecolor": "none"}
    for colour, marker in ((GREEN, "^"), ("#CC79A7", "D"), ("#E69F00", "v"), ("#56B4E9", "P"))
]
WIDE = 6  # inches: a wider figure gets the page's whole width
_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "lines.markersize": 5,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "twoechelon",
    "text.parse_math": False,  # a $ in a user's name is a dollar
}


def for_notebooks(figure: Figure) -> Figure:
    """Have a notebook show a figure without pyplot, which a library should not start."""
    figure._repr_png_ = partial(_as_png, figure)  # type: ignore[attr-defined]
    return figure


def _as_png(figure: Figure) -> bytes:
    with style():
        figure.savefig(bitmap := io.BytesIO(), format="png", dpi=110)
    return bitmap.getvalue()


class Chart(NamedTuple):
    name: str
    caption: str
    figure: Figure


@contextmanager
def style() -> Iterator[None]:
    """Figures must be both made and saved inside this. A user's own settings are set aside."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)  # a weight is missing
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield


def grid(rows: int, columns: int, width: float, height: float, **shared: Any) -> tuple[Figure, Any]:
    figure = for_notebooks(Figure((width, height), layout="constrained"))
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def label(name: str, most: int = 28) -> str:
    """Return a user's name, short enough for a plot."""
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def date_axis(axes: Any) -> None:
    locator: Any = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def looks(methods: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Return the style of each of these methods: ours first, and then a user's own."""
    present = dict.fromkeys(method for method in methods if method != "simulation")
    theirs = zip(
        (m for m in present if m not in STYLES), itertools.cycle(_OTHER_STYLES), strict=False
    )
    return {method: look for method, look in STYLES.items() if method in present} | dict(theirs)


def legend_name(name: str, most: int = 28) -> str:
    """Matplotlib leaves a name that starts with an underscore out of the legend."""
    return ("\u200b" if name.startswith("_") else "") + label(name, most)


def legend(figure: Figure, columns: int = 0) -> None:
    """Put one legend under the whole figure."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, names = axes.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
    columns = columns or (4 if figure.get_figwidth() > WIDE else 2)
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)


def svg(figure: Figure) -> bytes:
    """Return the drawing, with its clipping paths numbered and not named by a hash of floats."""
    fonts.choose(figure)
    figure.savefig(buffer := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
    names: dict[bytes, bytes] = {}
    return re.sub(
        rb'(?:(?<=id=")|(?<=url\(#))p[0-9a-f]{10}\b',
        lambda name: names.setdefault(name[0], b"clip%d" % len(names)),
        buffer.getvalue(),
    )


def files(chart: Chart) -> dict[str, bytes]:
    """Return a chart as SVG and as PNG, by the names of their files."""
    drawing, figure = svg(chart.figure), chart.figure
    fonts.spell_out(figure)
    figure.savefig(bitmap := io.BytesIO(), format="png", dpi=160, metadata={"Software": None})
    return {f"{chart.name}.svg": drawing, f"{chart.name}.png": bitmap.getvalue()}


def error_band(simulated: Any, half_width: Any, metric: str) -> Any:
    """Return the error that the simulation's own interval could explain."""
    return method_error(simulated + half_width, simulated, metric)


def error_panel(axes: Any, records: pd.DataFrame, x: str, metric: str, joined: bool) -> None:
    """Plot each method's error, over the simulation's interval around zero."""
    simulated = records[records["method"] == "simulation"]
    value, width = (simulated[k].to_numpy(float) for k in (metric, f"{metric}_half_width"))
    band, truth = error_band(value, width, metric), dict(zip(simulated[x], value, strict=True))
    axes.axhline(0, color="black", linewidth=0.6)
    axes.vlines(simulated[x], -band, band, GREY, linewidth=6, label="simulation's interval")
    for method, look in looks(records["method"]).items():
        found = records[records["method"] == method]
        errors = method_error(
            found[metric].to_numpy(float), found[x].map(truth).to_numpy(float), metric
        )
        line = "-" if joined else ""
        axes.plot(found[x], errors, linestyle=line, label=legend_name(method), **look)
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def errors_by_site(records: pd.DataFrame, names: Sequence[str], width: float) -> Figure:
    """Plot the three metrics' errors at the positions in the column "x", one for each name."""
    figure, panels = grid(3, 1, width, 5.6, sharex=True)
    for axes, metric in zip(panels[:, 0], PAPER_METRICS, strict=True):
        error_panel(axes, records, "x", metric, joined=False)
        axes.set_ylabel(f"error in {LABELS[metric]}")
    ticks = range(0, len(names), len(names) // 32 + 1)
    turn = 90 if len(ticks) * max(map(len, names)) > 8 * width else 0
    panels[-1, 0].set_xticks(ticks, [label(names[k], 18) for k in ticks], rotation=turn)
    panels[-1, 0].set_xlim(-0.6, len(names) - 0.4)
    legend(figure)
    return figure
