"""An experiment's results, with a row for each point."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from twoechelon.model.results import ERROR_FLOOR, METRICS, Record, method_error
from twoechelon.report import formats
from twoechelon.report.formats import LABELS, PAPER_METRICS
from twoechelon.report.tables import TextTable

SIMULATION = "simulation"
LEGEND = (
    f"An error is (analytic − simulated) / max(simulated, {ERROR_FLOOR}). N/A marks a method that "
    "does not apply. Identical retailers show the mean of their figures and of their intervals."
)


class Figure(NamedTuple):
    value: float
    half_width: float = 0.0


class Point(NamedTuple):
    levels: Mapping[str, Any]  # by factor
    status: str
    figures: dict[tuple[str, str, str], Figure]  # by site, metric and method

    def error(self, site: str, metric: str, method: str) -> float:
        found, truth = (self.figures.get((site, metric, m)) for m in (method, SIMULATION))
        return method_error(found.value, truth.value, metric) if found and truth else math.nan


def figures(records: Iterable[Record], groups: Sequence[str]) -> dict[tuple[str, str, str], Figure]:
    """Average each method's records over the sites of one group. `groups` has each site's."""
    by_group: dict[tuple[str, str], list[Record]] = {}
    rows: dict[str, int] = {}
    for record in records:
        row = rows.setdefault(record["site"], len(rows))
        group = groups[row] if row < len(groups) else record["site"]
        by_group.setdefault((group, record["method"]), []).append(record)
    return {
        (group, metric, method): Figure(
            fmean(record[metric] for record in each),
            fmean(record.get(f"{metric}_half_width", 0) for record in each),
        )
        for (group, method), each in by_group.items()
        for metric in METRICS
    }


def sites_of(points: Iterable[Point]) -> list[str]:
    return list(dict.fromkeys(site for point in points for site, _, _ in point.figures))


def methods_of(points: Iterable[Point]) -> list[str]:
    """Any simulation comes first."""
    methods = dict.fromkeys(method for point in points for _, _, method in point.figures)
    return sorted(methods, key=lambda method: method != SIMULATION)


def as_row(point: Point) -> Record:
    """Return every figure in full, under a name such as "warehouse backorders refined"."""
    row = {**point.levels, "status": point.status}
    for (site, metric, method), figure in point.figures.items():
        name = f"{site} {metric} {method}"
        row[name] = figure.value
        if method == SIMULATION:
            row[f"{name} half_width"] = figure.half_width
        elif (site, metric, SIMULATION) in point.figures:
            row[f"{name} error"] = point.error(site, metric, method)
    return row


def as_in_the_paper(name: str, points: Sequence[Point]) -> Iterator[TextTable]:
    """Yield a table for each site, with inventory, backorders and service level side by side."""
    methods, factors = methods_of(points), list(points[0].levels)
    for site in sites_of(points):
        rows = [
            [*_levels(p), *(c for m in PAPER_METRICS for c in _cells(p, site, m, methods))]
            for p in points
        ]
        header = [*factors, *_header(methods) * len(PAPER_METRICS)]
        groups = [LABELS[metric] for metric in PAPER_METRICS]
        yield TextTable(f"{name}: {site}", header, rows, len(factors), groups)


def by_metric(name: str, points: Sequence[Point]) -> Iterator[TextTable]:
    """Yield the same in tables that fit a terminal."""
    methods, factors = methods_of(points), list(points[0].levels)
    for site in sites_of(points):
        parts = [PAPER_METRICS] if len(methods) == 1 else [(metric,) for metric in PAPER_METRICS]
        for metrics in parts:
            rows = [
                [*_levels(p), *(c for m in metrics for c in _cells(p, site, m, methods))]
                for p in points
            ]
            labels = [LABELS[metric] for metric in metrics]
            title, header = (labels[0], _header(methods)) if methods[1:] else (methods[0], labels)
            yield TextTable(f"{name}: {site}, {title}", [*factors, *header], rows, len(factors))


def _levels(point: Point) -> list[str]:
    return [level if isinstance(level, str) else f"{level:.10g}" for level in point.levels.values()]


def _header(methods: Sequence[str]) -> list[str]:
    header = []
    for method in methods:
        header.append(method)
        if method != SIMULATION and SIMULATION in methods:
            header.append("error")
    return header


def _cells(point: Point, site: str, metric: str, methods: Sequence[str]) -> list[str]:
    cells = []
    for method in methods:
        figure = point.figures.get((site, metric, method))
        cells.append(_text(figure, metric) if figure else "N/A")
        if method != SIMULATION and SIMULATION in methods:
            cells.append(formats.error(point.error(site, metric, method)))
    if point.status != "ok":
        return [point.status, *[""] * (len(cells) - 1)]
    return cells


def _text(figure: Figure, metric: str) -> str:
    scale, unit = (100, "%") if metric == "service_level" else (1, "")
    value, width = scale * figure.value, scale * figure.half_width
    if not width:
        return formats.number(value) + unit
    return formats.with_interval(value, width, unit)
