"""Today's orders as tables: only what is to be done, the most urgent first."""

import math
from collections.abc import Sequence

from twoechelon.model.errors import plural
from twoechelon.model.results import Record
from twoechelon.report.tables import TextTable


def to_do(
    purchases: Sequence[Record],
    transfers: Sequence[Record],
    most: int | None = None,
) -> list[TextTable]:
    """Each table has at `most` so many rows, and then says how many more there are."""
    tables = []
    if purchases:
        tables.append(_orders("Buy", purchases, "units", "units", most))
    if sent := [row for row in transfers if row["units"] != 0]:
        tables.append(_orders("Send from the warehouse", sent, "units", "send now", most))
    if waiting := [row for row in transfers if row["waiting"]]:
        unvalued = [row | {"value": None} for row in waiting]
        tables.append(_orders("Must wait for supply", unvalued, "waiting", "units", most))
    return tables


def shortages(short: Sequence[Record], most: int | None) -> TextTable:
    short = sorted(short, key=lambda row: (row["runs_out"], -row["short"]))
    rows = [
        [
            *_place(row),
            f"{row['on_hand']:,}",
            _when(row["runs_out"]),
            _delivery(row),
            *(f"{row[key]:,.1f}" if row[key] else "" for key in ("short", "saved")),
        ]
        for row in short[:most]
    ]
    header = ["item", "site", "on hand", "runs out", "delivery", "units short", "saved if in time"]
    title = f"Runs out before its delivery: {plural(len(short), 'site')}"
    return TextTable(title, header, rows + _more(short, most), labels=2)


def _orders(
    title: str, orders: Sequence[Record], key: str, heading: str, most: int | None
) -> TextTable:
    """`key` is that of the units to show."""
    orders = sorted(orders, key=lambda row: _known(row["days_of_cover"], math.inf))
    values = [row["value"] for row in orders if row["value"] is not None]
    columns = {heading: (key, ","), "value": ("value", ",.2f"), "on hand": ("on_hand", ",")}
    columns["days of cover"] = ("days_of_cover", ",.1f")
    title += f": {plural(len(orders), 'line')}, {sum(row[key] or 0 for row in orders):,} units"
    if values:
        title += f", worth {'' if len(values) == len(orders) else 'at least '}{sum(values):,.2f}"
    else:
        del columns["value"]

    def cell(row: Record, name: str, form: str) -> str:
        if row[name] is None:
            return "unknown" if name == key else ""
        return format(row[name], form)

    rows = [[*_place(row), *(cell(row, *c) for c in columns.values())] for row in orders[:most]]
    return TextTable(title, ["item", "site", *columns], rows + _more(orders, most), labels=2)


def _known(value: float | None, otherwise: float) -> float:
    return otherwise if value is None else value


def _place(row: Record) -> list[str]:
    return [row["system"], row["site"]]


def _delivery(row: Record) -> str:
    if row["delivery"] is None:
        return f"{row['overdue']:,} overdue" if row["overdue"] else "none coming"
    return f"in {plural(row['delivery'], 'day')}"


def _when(days: float) -> str:
    return f"in {days:,.1f} days" if days else "now"


def _more(rows: Sequence[Record], most: int | None) -> list[list[str]]:
    left = len(rows) - len(rows[:most])
    return [[f"And {left:,} more, which the saved lists have."]] if left else []
