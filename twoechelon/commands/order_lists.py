"""From each item's review to the day's lists, papers and page.

None of this is in the journal, so another budget needs no item to be optimised again.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from numbers import Real
from pathlib import Path

from twoechelon.catalogue.item import Item
from twoechelon.commands.finished import Listing, Report
from twoechelon.commands.run import Run
from twoechelon.commands.tasks import Outcomes
from twoechelon.files import workbook_edits
from twoechelon.files.records import POLICY
from twoechelon.model import limits
from twoechelon.model.errors import InputError, listed, option, quoted
from twoechelon.model.remarks import Log
from twoechelon.model.results import Record
from twoechelon.planning import exceptions, ordering, plans, reasons
from twoechelon.planning.plans import Plan
from twoechelon.report import order_page, papers

_MORE_COLUMNS = ("supplier", "description", "packs", "pack_size", "due")  # of the purchases
_SHOWN = 20  # rows of each table in a terminal

Rows = dict[str, list[Record]]


def check(budget: object) -> None:
    is_number = isinstance(budget, Real) and not isinstance(budget, bool)
    if budget is not None and not (is_number and 0 <= float(budget) <= limits.MAGNITUDE):  # type: ignore[arg-type]
        raise InputError(
            f"{option('budget')} is {quoted(budget)}. Give the most that today's purchases may "
            f"cost, as a number from 0 to {limits.MAGNITUDE:.0e}."
        )


def report(
    run: Run,
    items: Sequence[Item],
    outcomes: Outcomes,
    budget: float | None,
    rows_of: Callable[[Plan], Rows],
    columns: Mapping[str, Sequence[str]],
    legend: str,
) -> Report:
    """`rows_of` gives an item's rows of the tables that have these `columns`."""
    today, budget = run.inputs.catalogue.today, None if budget is None else float(budget)
    settled = plans.settled(list(_plans(items, outcomes)), budget, run.log)
    rows: Rows = {table: [] for table in columns}
    for plan in settled:
        for table, own in rows_of(plan).items():
            rows[table] += (_described(plan, table, row, today) for row in own)
    rows["exceptions"] = exceptions.exceptions(settled, today)
    unmet = {s.name: s.minimum_value or 0 for s in plans.under_minimum(settled)}
    day = order_page.Day(today, settled, rows, unmet, budget, plans.cut(settled))
    _remark(day, run.log)

    columns = {**columns, "exceptions": exceptions.COLUMNS}
    listings = {table: Listing(partial(iter, rows[table]), columns[table]) for table in columns}
    listings["purchases"] = listings["purchases"]._replace(
        columns=(*columns["purchases"], *_MORE_COLUMNS)
    )
    listings["reasons"] = Listing(
        lambda: (reasons.reason(plan, site) for plan in settled for site in plan.sites),
        reasons.COLUMNS,
    )

    def write(folder: Path) -> tuple[()]:
        papers.save(folder, today, rows["purchases"], rows["transfers"], unmet)
        sheets = {table: (each.columns, _cells(each)) for table, each in listings.items()}
        workbook_edits.save(folder / "order.xlsx", sheets)
        return ()

    return Report(
        listings=listings,
        printed=partial(day.printed, _SHOWN),
        write=write,
        subfolder=papers.FOLDER,
        title="Today's orders",
        opening=day.opening,
        heading="Warnings and notes",
        sections=day.sections,
        legend=legend,
        has_item_sections=False,
    )


def _plans(items: Sequence[Item], outcomes: Outcomes) -> Iterator[Plan]:
    """Review each item again, with the policy that its task chose."""
    for item, (task, outcome) in zip(items, outcomes.each(), strict=True):
        if records := outcome.rows.get("records"):
            pairs = zip(item.sites, records, strict=True)
            sites = (site._replace(**{key: row[key] for key in POLICY}) for site, row in pairs)
            chosen = item._replace(sites=tuple(sites))
            plan = plans.planned(chosen, ordering.review(chosen), task.arguments["daily"])
            yield plan._replace(has_given_points=item.has_policy)


def _described(plan: Plan, table: str, row: Record, today: date) -> Record:
    """Add what a supplier or a picker needs to know."""
    if table not in ("purchases", "transfers"):
        return row
    site = next(site for site in plan.sites if site.review.site.name == row["site"])
    pack, units = site.review.site.value("pack_size"), row["units"]
    return row | {
        "supplier": plan.supplier,
        "description": plan.item.description or None,
        "packs": None if units is None else math.ceil(units / pack),
        "pack_size": pack,
        "due": plans.date_in(site.projection.lead, today),
    }


def _cells(listing: Listing) -> Iterator[list[object]]:
    return ([row.get(column) for column in listing.columns] for row in listing.rows())


def _remark(day: order_page.Day, log: Log) -> None:
    """Say what a reader of the records alone would miss."""
    if day.budget is not None:
        text = order_page.of_budget(day.budget, day.cut)
        log.note(text[0].lower() + text[1:])
    cut = [(plan, site) for plan, site in plans.buyers(day.plans) if plan.is_cut(site)]
    if names := [p.item.name for p, site in cut if site.value(1) and not site.review.rate]:
        log.warn(
            f"with no demand, the budget cannot tell what {listed(names)} would lose, and cuts "
            f"those first. Give a demand_rate, or {option('sales', 'FILE')}."
        )
    if day.unmet:
        log.warn(
            f"orders are under their suppliers' minimum values: {listed(sorted(day.unmet))}. The "
            "exceptions say by how much, and what waiting would lose."
        )
