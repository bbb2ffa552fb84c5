"""An experiment's values and errors against each of its factors."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from twoechelon.files.output import slug
from twoechelon.report import charts
from twoechelon.report.charts import GREY, Chart, grid, label
from twoechelon.report.design_tables import SIMULATION, Figure, Point, methods_of, sites_of
from twoechelon.report.formats import LABELS, PAPER_METRICS

_SITES = 4  # that are plotted
_LINES = ("-", "--", ":", "-.")  # for the levels of a second factor
_ABSENT = Figure(np.nan)


def by_factor(points: Sequence[Point]) -> Iterator[Chart]:
    """A second factor has a line for each of its first levels. Any others are at their first."""
    levels = {f: list(dict.fromkeys(p.levels[f] for p in points)) for f in points[0].levels}
    for factor in levels:
        others = [other for other in levels if other != factor and len(levels[other]) > 1]
        second, *held = sorted(others, key=lambda other: len(levels[other])) or [""]
        shown = [p for p in points if all(p.levels[f] == levels[f][0] for f in held)]
        lines = {"": shown}
        if second:
            first_levels = levels[second][: len(_LINES)]
            lines = {
                f"{second} = {x}": [p for p in shown if p.levels[second] == x] for x in first_levels
            }
        at = "".join(f", {f} = {levels[f][0]}" for f in held)
        for number, site in enumerate(sites_of(points)[:_SITES]):
            figure = _figure(lines, factor, levels[factor], site, methods_of(points))
            figure.suptitle(label(site + at, 60))
            name = f"sweep-{slug(factor)}-{number}" if len(levels) > 1 else f"sweep-{number}"
            yield Chart(name, f"{site}: each method against {factor}{at}.", figure)


def _figure(
    lines: dict[str, list[Point]], factor: str, levels: list[Any], site: str, methods: list[str]
) -> Any:
    has_errors = SIMULATION in methods and len(methods) > 1
    figure, panels = grid(3, 1 + has_errors, 6.8 if has_errors else 4.8, 6.2, sharex=True)
    is_text = any(isinstance(level, str) for level in levels)
    for row, metric in zip(panels, PAPER_METRICS, strict=True):
        for (name, points), line in zip(lines.items(), _LINES, strict=False):
            x = [levels.index(p.levels[factor]) if is_text else p.levels[factor] for p in points]
            order = np.argsort(x)
            _draw(row, np.array(x)[order], [points[k] for k in order], site, metric, methods, line)
            if name:
                row[0].plot([], [], line, color="#555555", label=charts.legend_name(name, 40))
        row[0].set_ylabel(LABELS[metric])
        if has_errors:
            row[1].axhline(0, color="black", linewidth=0.6)
            row[1].set_ylabel("error")
            row[1].yaxis.set_major_formatter(PercentFormatter(1))
    panels[-1, 0].yaxis.set_major_formatter(PercentFormatter(1))
    for axes in panels[-1]:
        axes.set_xlabel(label(factor))
        if is_text:
            names = [label(str(level), 22) for level in levels]
            turned = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 30 else {}
            axes.set_xticks(range(len(levels)), names, **turned)
    charts.legend(figure, columns=3 if has_errors else 2)
    return figure


def _draw(
    row: Any,
    x: np.ndarray,
    points: list[Point],
    site: str,
    metric: str,
    methods: list[str],
    line: str,
) -> None:
    """Draw one line of points: the values on the left, and any errors on the right."""

    def of(method: str) -> np.ndarray:
        return np.transpose([p.figures.get((site, metric, method), _ABSENT) for p in points])

    for method, look in charts.looks(methods).items():
        row[0].plot(x, of(method)[0], linestyle=line, **look)
        row[0].plot([], [], linestyle="", label=charts.legend_name(method), **look)
        if len(row) > 1:
            row[1].plot(x, [p.error(site, metric, method) for p in points], linestyle=line, **look)
    if SIMULATION in methods:
        value, width = of(SIMULATION)
        joined = "" if len(row) > 1 else line
        row[0].errorbar(
            x, value, width, fmt="k+", linestyle=joined, linewidth=0.8, label=SIMULATION
        )
        if len(row) > 1:
            band = charts.error_band(value, width, metric)
            row[1].vlines(
                x, -band, band, GREY, linewidth=6, label="simulation's interval", zorder=1
            )
    for place, point in zip(x, points, strict=True):
        if point.status != "ok":
            foot = {"transform": row[0].get_xaxis_transform(), "clip_on": False}
            row[0].plot(place, 0, "kx", label="no result", **foot)
