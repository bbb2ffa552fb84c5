"""Tables 3 to 6 in the paper's own layout, so that ours and the printed can lie side by side."""

import itertools
from collections.abc import Iterator, Sequence
from decimal import ROUND_UP, Context, Decimal
from statistics import fmean
from typing import NamedTuple

from twoechelon.model.results import ERROR_FLOOR, Result, method_error
from twoechelon.model.sites import Site
from twoechelon.report.tables import TextTable

LABELS = {"inventory": "Inv.", "backorders": "BO", "service_level": "C.S.L."}
ERROR = (
    f"A relative error is (analytic − simulated) / max(simulated, {ERROR_FLOOR}), before rounding."
)
LEGEND = (
    "Analytic is the paper's method, and Sim. our simulation with its 95% interval. Both have the "
    "digits of that interval. Identical retailers show the mean of their figures and of their "
    f"intervals. {ERROR} C.S.L. is the fill rate, and β the rate of each of a transit's two phases."
)
_ROWS = ("Analytic", "Sim.", "Rel. Error")
_FINEST = 0.001  # of the intervals shown


class Case(NamedTuple):
    name: str
    analytic: Result | None  # where the paper's method applies
    simulated: Result


def case_label(name: str) -> str:
    return name.replace("rate ", "λ = ") if name.startswith("rate ") else name.capitalize()


def tables(title: str, cases: Sequence[Case]) -> Iterator[TextTable]:
    """Yield a block for each two cases. What all cases share stands in the title."""
    system = cases[0].simulated.system
    groups = [
        range(start, end)
        for start, end in itertools.pairwise(
            [*(n.row for n in system.policy_nodes), len(system.nodes)]
        )
    ]
    labels = ["W", *("Ret. " + " & ".join(map(str, group)) for group in groups[1:])]
    varied = len(system.retailers) > 1
    if not varied:
        each = (", ".join(_parameters(n.site)[:2]) for n in system.policy_nodes)
        title += ". " + "; ".join(
            f"{label}: {text}" for label, text in zip(labels, each, strict=True)
        )
    for first in range(0, len(cases), 2):
        pair, rows = cases[first : first + 2], list[list[str]]()
        for label, group in zip(labels, groups, strict=True):
            columns = [column for case in pair for column in _columns(case, group, varied)]
            rows += map(list, zip((label, "", ""), _ROWS, *columns, strict=True))
        header = ["", "", *[*["Parameters"] * varied, *LABELS.values()] * len(pair)]
        yield TextTable(
            title * (not first), header, rows, 2, [case_label(case.name) for case in pair]
        )


def _parameters(site: Site) -> list[str]:
    rate = getattr(site, "demand_rate", None)
    return [
        f"R = {site.reorder_point}, Q = {site.order_quantity}",
        f"β = {(site.transit_phases or 1) / site.transit_mean:.3g}",
        f"λ = {rate:g}" if rate else "",
    ]


def _columns(case: Case, group: range, with_parameters: bool) -> Iterator[list[str]]:
    """Yield the three rows of each column, for one group of identical sites."""
    if with_parameters:
        yield _parameters(case.simulated.system.sites[group[0]])
    for metric in LABELS:
        sites = [case.simulated.sites[index] for index in group]
        simulated = fmean(getattr(site, metric) for site in sites)
        scale, unit = (100, "%") if metric == "service_level" else (1, "")
        width = scale * fmean(site.half_width[metric] for site in sites)
        decimals, interval = precision(scale * simulated, max(width, _FINEST))
        column = ["N/A", f"{scale * simulated:.{decimals}f}{unit} ±{interval}", "N/A"]
        if case.analytic:
            analytic = getattr(case.analytic.sites[group[0]], metric)
            column[0] = f"{scale * analytic:.{decimals}f}{unit}"
            column[2] = f"{round(100 * method_error(analytic, simulated, metric))}%"
        yield column


def precision(value: float, half_width: float) -> tuple[int, str]:
    """Return the decimals to print of an estimate, and its interval rounded up to one digit.

    Figures are kept to five digits (`records.rounded`), so no interval is shown as finer than that.
    """
    last_digit = 10.0 ** (Decimal(value).adjusted() - 4) if value else 0.0
    width = Context(prec=1, rounding=ROUND_UP).create_decimal(f"{max(half_width, last_digit):.4g}")
    return max(-width.adjusted(), 0), f"{width:f}"
