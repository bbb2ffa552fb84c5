"""Which rows of a stock export, or of open orders, count. docs/ordering.md lists these rules."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from twoechelon.catalogue import sales_rows
from twoechelon.files import headers, numbers
from twoechelon.files.lines import DAY_SECONDS, NO_DAY, Lines, Reason, date_of, form
from twoechelon.files.options import ReadingOptions
from twoechelon.model.errors import Fault, listed, option, quoted
from twoechelon.model.remarks import Log

FIGURES = ["units", "on_order", "backorders"]
_MIXING = np.uint64(1_000_003)  # a prime, and more than any column has different bins
_SITE = ["item", "site"]
_CLOSED = re.compile(r"(?:fully )?(?:closed|completed?|received|delivered|done|finished)")
_BARE_QUANTITY = {"quantity", "qty", "unit", "units"}

Naming = Callable[[pd.DataFrame, Lines], pd.DataFrame]  # gives a file's rows the network's names


def counts(
    files: Sequence[Lines], named: Naming, options: ReadingOptions, today: int | None
) -> pd.DataFrame:
    """Return the rows that add up to each site's stock. An item with `rivals` gets a fault."""
    rows = pd.concat([balances(lines, named(table(lines, options), lines)) for lines in files])
    rows = without_repeats(latest(rows, files[0].log, today), files[0].log, options)
    for row in rivals(rows, files[0].log, options).to_dict("records"):
        text = (
            "an earlier row has another stock for this item and site. Remove one, or give "
            f"{option('keep-repeats')} to add them up."
        )
        files[0].faults.setdefault(row["item"], Fault(row["place"], text))
    return rows


def open_orders(
    files: Sequence[Lines], named: Naming, options: ReadingOptions, today: int
) -> pd.DataFrame:
    """Return the orders that are still to come.

    Two equal ones both count if they have no number.
    """
    rows = pd.concat([outstanding(named(table(lines, options), lines), lines) for lines in files])
    is_numbered = rows["part"] != 0
    rows = pd.concat(
        [rows[~is_numbered], without_repeats(rows[is_numbered], files[0].log, options)]
    )
    if len(late := rows[(rows["day"] != NO_DAY) & (rows["day"] < today)]):
        files[0].log.warn(
            f"orders that were due before {date_of(today)} still count, as due today: "
            f"{_places(late)}. Remove any that will not come."
        )
    return rows


def table(lines: Lines, options: ReadingOptions) -> pd.DataFrame:
    """Return the rows that `--where` and their status keep, in single units."""
    sales_rows.filters(lines, options)
    sales_rows.cancelled(lines, options)
    for column in lines.marks.get("status", ()):
        lines.leave_out(
            column.rows_where(lambda status: _CLOSED.fullmatch(form(status))), Reason.CANCELLED
        )
    if lines.item.header:
        lines.leave_out(lines.item.rows_where(lambda name: not name), Reason.NO_ITEM)
    unreadable = np.array(list(lines.problems), np.int64)
    lines.refuse_items(
        unreadable[lines.used[unreadable]], lambda k: lines.problems[k].removeprefix(": ")
    )
    stock, owed = (
        [w for c in lines.marks.get(key, ()) for w in headers.words(c.header)]
        for key in ("on_hand", "backorders")
    )
    if "available" in stock and {"committed", "sales"} & set(owed):
        del lines.quantities["backorders"]
        lines.log.note(
            "available stock is net of what is committed, so that is not taken off again."
        )
    figures, lines.units = {"units": lines.units, **lines.quantities}, np.ones(len(lines.row))
    sales_rows.units_of_measure(lines, options)
    frame = pd.DataFrame(figures).reindex(columns=[*FIGURES, "received"]).mul(lines.units, axis=0)
    part = [column.codes + 1 for column in lines.marks.get("bin", ())]
    part += [ids for ids in (lines.line_id, lines.reference) if ids is not None]
    return frame.assign(
        item=lines.item.mapped(str, object),
        site=lines.site.mapped(str, object),
        day=lines.day,
        stamp=lines.day.astype(np.int64) * DAY_SECONDS + lines.seconds,
        part=_hashed(part, len(frame)),
        place=[f"{lines.files[0]}, row {row}" for row in lines.row.tolist()],
    )[lines.used]


def _hashed(columns: list[np.ndarray], count: int) -> np.ndarray:
    """Return what tells a row's bin, lot or order from the others', or 0 if nothing does."""
    total = np.zeros(count, np.uint64)
    for column in columns:
        total = total * _MIXING + column.astype(np.uint64)
    return total


def balances(lines: Lines, rows: pd.DataFrame) -> pd.DataFrame:
    """Of a ledger, keep each site's last running balance. One that has only movements is refused.

    Their sum is the stock only if none is missing, and nothing in the file can show that.
    """
    header, is_typed = lines.marks["on_hand"][0].header, bool(lines.marks.get("movement_type"))
    has_history = (rows.groupby(_SITE)["stamp"].nunique() > 1).any()
    if set(headers.words(header)) <= _BARE_QUANTITY and (is_typed or has_history):
        raise lines.refusal(
            f"it looks like a ledger, whose {quoted(header)} is of each movement and not of the "
            "stock. Export the stock on hand, or a running balance. If these are counts of stock, "
            f'rename that column "on_hand".'
        )
    if not is_typed:
        return rows
    newest_first = len(rows) and rows["stamp"].iloc[0] > rows["stamp"].iloc[-1]
    lines.log.note(f"it is a ledger, so each site's last {quoted(header)} is its stock.")
    in_order = rows[:: -1 if newest_first else 1].sort_values("stamp", kind="stable")
    return in_order.drop_duplicates(_SITE, keep="last").assign(day=NO_DAY)


def latest(rows: pd.DataFrame, log: Log, today: int | None) -> pd.DataFrame:
    """Of counts on several dates, each site's last is used."""
    kept = rows[rows["stamp"] == rows.groupby(_SITE)["stamp"].transform("max")]
    if len(kept) < len(rows):
        log.note("it has counts from several dates, and each site's last one is used.")
    newest = max(kept["day"].max(), (today or NO_DAY) - 1) if len(kept) else NO_DAY
    if len(old := kept[(kept["day"] < newest) & (kept["day"] != NO_DAY)]):
        log.warn(
            f"some stock figures are from before {date_of(newest)}, and are used as today's: "
            f"{_places(old)}. Export them again if stock has moved since."
        )
    return kept


def without_repeats(rows: pd.DataFrame, log: Log, options: ReadingOptions) -> pd.DataFrame:
    """A row that is like an earlier one in every column that we read counts once."""
    again = rows.duplicated([*_SITE, *FIGURES, "stamp", "part"])
    if options.keep_repeats or not again.any():
        return rows
    log.warn(
        f"rows that repeat an earlier one count once: {_places(rows[again])}. If they are to be "
        f"added up, give {option('keep-repeats')}."
    )
    return rows[~again]


def rivals(rows: pd.DataFrame, log: Log, options: ReadingOptions) -> pd.DataFrame:
    """A site's bins and lots add up. Return the rows that differ with no such reason."""
    if rows.duplicated(_SITE).any() and (options.keep_repeats or rows["part"].any()):
        log.note("a site's rows for several bins or lots were added up.")
    return rows[rows.duplicated([*_SITE, "part"]) & (not options.keep_repeats)]


def outstanding(rows: pd.DataFrame, lines: Lines) -> pd.DataFrame:
    """Take what was received off an ordered quantity. A return to the supplier is no order."""
    header = lines.marks["units"][0].header
    if (meaning := headers.meaning(header, headers.OPEN_ORDERS)) and (
        meaning.rank > 1 or header.lower() == "units"
    ):
        rows = rows.assign(units=rows["units"] - rows["received"].fillna(0))
    if len(left := np.flatnonzero(lines.reason == Reason.CANCELLED)):
        closed = listed(list(map(str, lines.row[left])))
        lines.log.note(f"cancelled and closed orders were left out, in rows {closed}.")
    is_blank = lines.marks["units"][0].rows_where(numbers.is_blank)[rows.index]
    if is_blank.any():
        lines.log.warn(
            f"orders with no quantity do not count: {_places(rows[is_blank])}. Fill it in."
        )
    return rows[rows["units"] > 0]


def _places(rows: pd.DataFrame) -> str:
    return listed([place.rpartition(", ")[2] for place in rows["place"]])
