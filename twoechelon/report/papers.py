"""What leaves the planner's desk: a purchase order for each supplier, a pick list for each shop."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path

from twoechelon.files import output, records
from twoechelon.model.errors import plural
from twoechelon.model.results import Record
from twoechelon.report import page
from twoechelon.report.tables import TextTable

FOLDER = "purchase-orders"
_PACKS = ("packs", "pack_size", "units")
_BOUGHT = ("supplier", "item", "description", "site", *_PACKS, "unit_cost", "value", "due")
_PICKED = ("site", "item", "description", *_PACKS)
_WORDS = ("item", "description", "site")
_HEADINGS = {"site": "deliver to", "pack_size": "pack of", "unit_cost": "unit cost"}


def grouped(rows: Iterable[Record], key: str) -> dict[str, list[Record]]:
    found = defaultdict(list)
    for row in rows:
        found[row[key] or ""].append(row)
    return found


def worth(rows: Sequence[Record]) -> str:
    """Add up their values, of which some may be unknown."""
    values = [row["value"] for row in rows if row["value"] is not None]
    if rows and not values:
        return "unknown"
    return f"{'' if len(values) == len(rows) else 'at least '}{math.fsum(values):,.2f}"


def save(
    folder: Path,
    today: date,
    purchases: Sequence[Record],
    transfers: Sequence[Record],
    unmet: Mapping[str, float],
) -> None:
    """`unmet` has the minimum value of each supplier whose order is under it."""
    (folder := folder / FOLDER).mkdir()
    orders = grouped(purchases, "supplier")
    for supplier, stem in output.stems("buy", orders).items():
        rows = orders[supplier]
        facts = {"Supplier": supplier or "not known", "Date": str(today)}
        shown = [key for key in _BOUGHT if key != "supplier"]
        if len(sites := grouped(rows, "site")) == 1:
            facts["Deliver to"] = next(iter(sites))
            shown.remove("site")
        total = _total(rows)
        if any(row["value"] is not None for row in rows):
            total += f", worth {worth(rows)}"
        flag = ""
        if supplier in unmet:
            flag = f"This order is under the minimum value of {unmet[supplier]:,.2f}."
        _save(folder / stem, "Purchase order", facts, rows, _BOUGHT, shown, total, flag)
    lists = grouped((row for row in transfers if row["units"]), "site")
    for shop, stem in output.stems("pick", lists).items():
        rows, facts = lists[shop], {"Send to": shop, "Date": str(today)}
        _save(folder / stem, "Pick list", facts, rows, _PICKED, _PICKED[1:], _total(rows))


def _total(rows: Sequence[Record]) -> str:
    return f"{plural(len(rows), 'line')}, {plural(sum(row['units'] for row in rows), 'unit')}"


def _save(
    stem: Path,
    title: str,
    facts: Mapping[str, str],
    rows: Sequence[Record],
    columns: Sequence[str],
    shown: Sequence[str],
    total: str,
    flag: str = "",
) -> None:
    """The page leaves out columns that are empty, and packs where all are of one unit."""
    rows = sorted((row | {"item": row["system"]} for row in rows), key=lambda row: row["item"])
    records.save_csv(stem.with_suffix(".csv"), rows, columns)
    shown = [key for key in shown if any(row[key] is not None for row in rows)]
    if all(row["pack_size"] == 1 for row in rows):
        shown = [key for key in shown if key not in ("packs", "pack_size")]
    table = TextTable(
        "",
        [_HEADINGS.get(key, key) for key in shown],
        [[_cell(key, row[key]) for key in shown] for row in rows],
        labels=sum(key in _WORDS for key in shown),
    )
    text = page.template("paper.html").render(
        title=title, facts=facts, table=table, total=total, flag=flag, ticks=columns is _PICKED
    )
    output.write(stem.with_suffix(".html"), text)


def _cell(key: str, value: object) -> str:
    if value is None:
        return ""
    if key == "unit_cost":  # a screw may cost a fraction of a cent
        return f"{value:,.6f}"[:-4] + f"{value:.6f}"[-4:].rstrip("0")
    if key == "value":
        return f"{value:,.2f}"
    return f"{value:,}" if isinstance(value, int) else str(value)
