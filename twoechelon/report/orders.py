"""Today's orders as tables: only what is to be done, the most urgent first."""

import math
from collections.abc import Sequence

from twoechelon.model.errors import plural
from twoechelon.model.results import Record
from twoechelon.report.tables import Table


def to_do(
    short: Sequence[Record],
    purchases: Sequence[Record],
    transfers: Sequence[Record],
    most: int | None = None,
) -> list[Table]:
    """Each table has at `most` so many rows, and then says how many more there are."""
    short = sorted(short, key=lambda row: (row["runs_out"], -row["delivery"]))
    rows = [
        [*_place(r), f"{r['on_hand']:,}", _when(r["runs_out"]), _when(r["delivery"])]
        for r in short[:most]
    ]
    header = ["item", "site", "on hand", "runs out", "delivery"]
    title = f"Runs out before its delivery: {plural(len(short), 'site')}"
    tables = [Table(title, header, rows + _more(short, most), labels=2)] * bool(short)
    tables += [_orders("Buy", purchases, {"units": "units"}, most)] * bool(purchases)
    columns = {"units": "send now", "waiting": "must wait"}
    tables += [_orders("Send from the warehouse", transfers, columns, most)] * bool(transfers)
    return tables or [Table("There is nothing to order today.", [], [])]


def _orders(
    verb: str, orders: Sequence[Record], columns: dict[str, str], most: int | None
) -> Table:
    orders = sorted(orders, key=lambda row: _known(row["days_of_cover"], math.inf))
    values = [row["value"] for row in orders if row["value"] is not None]
    rows = [
        [
            *_place(row),
            *(f"{row[key]:,}" if row[key] is not None else "unknown" for key in columns),
            *["" if row["value"] is None else f"{row['value']:,.2f}"] * bool(values),
            f"{row['on_hand']:,}",
            "" if row["days_of_cover"] is None else f"{row['days_of_cover']:,.1f}",
        ]
        for row in orders[:most]
    ]
    header = [
        "item",
        "site",
        *columns.values(),
        *["value"] * bool(values),
        "on hand",
        "days of cover",
    ]
    title = (
        f"{verb}: {plural(len(orders), 'line')}, {sum(row['units'] or 0 for row in orders):,} units"
    )
    if values:
        title += f", worth {'' if len(values) == len(orders) else 'at least '}{sum(values):,.2f}"
    return Table(title, header, rows + _more(orders, most), labels=2)


def _known(value: float | None, otherwise: float) -> float:
    return otherwise if value is None else value


def _place(row: Record) -> list[str]:
    return [row["system"], row["site"]]


def _when(days: float) -> str:
    return f"in {days:,.1f} days" if days else "now"


def _more(rows: Sequence[Record], most: int | None) -> list[list[str]]:
    left = len(rows) - len(rows[:most])
    return [[f"And {left:,} more, which the saved lists have."]] * bool(left)
