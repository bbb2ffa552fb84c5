"""The tables that sum up a whole catalogue."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twoechelon.model.errors import plural
from twoechelon.model.results import ERROR_FLOOR, Record, Score
from twoechelon.report.formats import number, share
from twoechelon.report.tables import Table

LISTED = 10  # items, of those that most need a look


class Change(NamedTuple):
    """One item's simulated policies. A score's `asked` is its demand per unit of time."""

    name: str
    chosen: Score
    file: Score | None
    missed: tuple[int, int]  # targets, under the chosen policy and under the file's


class Errors(NamedTuple):
    """One item's worst errors by one method: relative, and in service level absolute."""

    name: str
    method: str
    inventory: float
    backorders: float
    service_level: float


def furthest_short(items: Sequence[Record]) -> list[Record]:
    """Return the optimiser's rows of a backtest by their shortfall, any with no sales last."""
    ours = (row for row in items if row["method"] == "optimized")
    return sorted(ours, key=lambda row: row["fill_rate"] - row["promised"] if row["demand"] else 2)


def backtest(methods: Sequence[Record], items: Sequence[Record], period: str) -> list[Table]:
    """Return each method's totals, and the items that fall furthest short of their target."""
    count = methods[0]["items"]
    rows = [
        [
            row["method"] + f" ({row['items']:,})" * (row["items"] < count),
            *(share(row[key]) for key in ("promised", "mean_fill_rate", "fill_rate")),
            share(row["near"], 0),
            *(number(row[key]) for key in ("stock", "cost")),
            f"{row['relative_stock']:.2f}" if math.isfinite(row["relative_stock"]) else "N/A",
        ]
        for row in methods
    ]
    header = ["method", "target", "mean fill rate", "fill rate by units", "items near target"]
    header += ["stock", "cost", "stock against textbook"]
    tables = [Table(f"Backtest of {plural(count, 'item')}, {period}", header, rows)]
    short = [row for row in furthest_short(items) if row["fill_rate"] < row["promised"]]
    textbook = {row["item"]: row["fill_rate"] for row in items if row["method"] == "textbook"}
    rows = [
        [
            row["item"],
            f"{row['demand']:,}",
            *map(share, (row["promised"], row["fill_rate"], textbook[row["item"]])),
            "beyond chance" if row["missed"] else "maybe chance",
        ]
        for row in short[:LISTED]
    ]
    if not rows:
        return [*tables, Table("No item falls short of its target.", [], [])]
    title = f"Items under their target, the furthest first: {len(short):,} of {count:,}"
    header = ["item", "demand", "target", "optimized", "textbook", "the miss is"]
    return [*tables, Table(title, header, rows)]


def changes(items: Sequence[Change]) -> list[Table]:
    """Return the totals of the chosen policies and the file's, and the largest changes in cost."""
    both = [item for item in items if item.file]
    groups = {"chosen": [(item.chosen, item.missed[0]) for item in items]}
    if both:
        groups = {"file": [(item.file or item.chosen, item.missed[1]) for item in both]} | groups
    if 0 < len(both) < len(items):
        groups["chosen, where the file has one"] = [(item.chosen, item.missed[0]) for item in both]
    rows = []
    for name, group in groups.items():
        total, missed = Score.total([score for score, _ in group]), sum(n for _, n in group)
        rows.append([name, f"{len(group):,}", number(total.cost), number(total.stock)])
        rows[-1] += [share(total.fill_rate), f"{missed:,}"]
    header = ["policy", "items", "cost", "stock", "fill rate", "targets missed"]
    tables = [Table("The whole catalogue, as simulated", header, rows)]
    pairs = [(item.name, item.file, item.chosen) for item in items if item.file]
    pairs.sort(key=lambda pair: -abs(pair[1].cost - pair[2].cost))
    rows = [
        [name, number(old.cost), number(new.cost), share(old.fill_rate), share(new.fill_rate)]
        for name, old, new in pairs[:LISTED]
    ]
    header = ["item", "file's cost", "chosen cost", "file's fill rate", "chosen fill rate"]
    return tables + [Table("The largest changes in cost", header, rows)] * (len(rows) > 1)


def errors(items: Sequence[Errors]) -> list[Table]:
    """Return how far each method is from the simulations, and where it is furthest."""

    def cells(inventory: float, backorders: float, service_level: float) -> list[str]:
        points = f"{100 * service_level:.2f} points" if math.isfinite(service_level) else "N/A"
        return [share(inventory), share(backorders), points]

    rows, header = [], ["inventory", "backorders", "service level"]
    for method in dict.fromkeys(item.method for item in items):
        own = np.ma.masked_invalid([item[2:] for item in items if item.method == method])
        for name, figures in (("mean", own.mean(axis=0)), ("worst", own.max(axis=0))):
            rows.append([f"{method}, {name} of {len(own):,}", *cells(*figures.filled(np.nan))])
    title = f"Error at an item's worst site (relative to at least {ERROR_FLOOR} units)"
    worst = sorted((i for i in items if i.method == "refined"), key=lambda i: -i.backorders)[
        :LISTED
    ]
    each = Table(
        "Where refined is furthest off",
        ["item", *header],
        [[i.name, *cells(*i[2:])] for i in worst],
    )
    return [Table(title, ["method", *header], rows)] * bool(rows) + [each] * (len(worst) > 1)


def account(parts: Sequence[Record]) -> Table:
    """Return what became of the rows of sales."""
    rows = [[part["part"], f"{part['rows']:,}", f"{part['units']:,.10g}"] for part in parts]
    for row in rows[2:]:
        row[0] = f"left out: {row[0]}"
    return Table(
        "Rows of sales, with their units counted without sign", ["", "rows", "units"], rows
    )
