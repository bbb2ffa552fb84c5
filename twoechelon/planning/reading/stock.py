"""Joining a network to its stock export and its open orders: where each site stands today."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from twoechelon.catalogue import sales
from twoechelon.catalogue.names import code_form
from twoechelon.files import exports
from twoechelon.files.items import Item, Source
from twoechelon.files.lines import NO_DAY, Lines, day_of, form
from twoechelon.files.options import Hints
from twoechelon.model.errors import listed
from twoechelon.planning.reading import stock_rows
from twoechelon.planning.reading.matching import Matcher

_NAMED = 10  # sites in one warning
_ROUNDING = 1e-9
_NOTHING_ON_ORDER = (
    "it has no on_order column, so nothing is taken to be on its way, and what is would be ordered "
    "twice. Add that column, or give --open-orders FILE."
)


class Standing(NamedTuple):
    """One site's stock, in units."""

    on_hand: int
    backorders: int
    arrivals: tuple[tuple[int | None, int], ...]  # the days until each open order is due, its units

    @property
    def on_order(self) -> int:
        return sum(units for _, units in self.arrivals)


class Stock(NamedTuple):
    today: date
    standings: list[list[Standing | None]]  # [item][site], with None where it is not known
    sources: list[Source]  # the files, with what there is to say of them


class _Sites(NamedTuple):
    """One item's names in the network, any warehouse first."""

    item: str
    names: list[str]
    has_warehouse: bool


class _Row(NamedTuple):
    units: float
    on_order: float
    backorders: float
    day: int


_BySite = dict[tuple[str, str], list[_Row]]  # by the forms of an item's name and a site's


def read(
    items: Sequence[Item],
    stock: exports.Tables,
    open_orders: exports.Tables,
    hints: Hints,
    matcher: Matcher | None,
) -> Stock:
    """Today is the day after any sales end.

    A `--where` that they have no column for applies here.
    """
    network = list(map(_sites, items))
    calendar = matcher and matcher.ledger and matcher.ledger.calendar
    today = calendar.date_of(calendar.days) if calendar else date.today()
    told = hints.told._replace(
        where=tuple(c for c in hints.told.where if not (matcher and c in matcher.told.where))
    )
    known = {
        "item": {own.item for own in network},
        "site": {n for own in network for n in own.names},
    }
    counted = exports.read(stock, exports.STOCK, hints._replace(told=told), known)
    ordered = exports.read(open_orders, exports.OPEN_ORDERS, hints._replace(told=told), known)
    sales.require_conditions_apply(files := [*counted.files, *ordered.files], told)
    _require_labels(network, counted.files, ordered.files)

    only_item = network[0].item if len(network) == 1 else ""
    is_unnamed = ", item " not in items[0].place
    rows = stock_rows.counts(counted.files, told, day_of(today) if calendar else None)
    counts, orders = _by_site(rows, only_item, is_unnamed), None
    if open_orders:
        orders = _by_site(
            stock_rows.open_orders(ordered.files, told, day_of(today)), only_item, is_unnamed
        )
    elif not any("on_order" in lines.quantities for lines in files):
        files[0].warnings.append(_NOTHING_ON_ORDER)

    faults = {code_form(item): fault for lines in files for item, fault in lines.faults.items()}
    if only_item and (is_unnamed or "" in faults):
        faults = {code_form(only_item): fault for fault in faults.values()}
    standings, missing = list[list[Standing | None]](), list[str]()
    for own in network:
        found = list(_standings(own, counts, orders, day_of(today)))
        if code_form(own.item) in faults:
            found = [None] * len(found)
        else:
            missing += [
                f"{own.item} at {site}" for site, s in zip(own.names, found, strict=True) if not s
            ]
        standings.append(found)
    if not (faults or any(map(any, standings))):
        raise files[0].refusal(
            "it has the stock of no item and site of the network. Check its names: "
            f"{_listed(counts)}."
        )
    ours = set(map(code_form, known["item"]))
    _remark_on_counts(files[0], missing, counts)
    _remark_on_orders(files[-1], orders or {}, ours)

    sources = [Source(Path(f.files[0]), notes=f.notes, warnings=f.warnings) for f in files]
    sources[0].headers = counted.headers | ordered.headers
    sources[0].faults = [fault for item, fault in faults.items() if item in ours]
    return Stock(today, standings, sources + [Source(path) for path, _ in (*stock, *open_orders)])


def _sites(item: Item) -> _Sites:
    system = item.system
    names = [node.name for node in system.nodes if node.site is not system.own_customers]
    return _Sites(system.name, names, bool(system.warehouse))


def _require_labels(
    network: Sequence[_Sites], counts: Sequence[Lines], orders: Sequence[Lines]
) -> None:
    """A file needs no column for the one item, or the one site. Purchases are the warehouse's."""
    has_several = any(len(own.names) > 1 for own in network)
    for lines in (*counts, *orders):
        if len(network) > 1 and not lines.item.header:
            raise lines.refusal('it has no item column. Name it with --column "HEADER=item".')
        if has_several and not lines.site.header:
            advice = 'name it with --column "HEADER=site".'
            if any(lines is count for count in counts) or not all(
                own.has_warehouse for own in network
            ):
                raise lines.refusal(f"it has no site column. Add one, or {advice}")
            lines.warnings.append(
                "it has no site column, so all orders are taken as the warehouse's. If one is "
                f"there, {advice}"
            )


def _by_site(rows: pd.DataFrame, only_item: str, is_unnamed: bool) -> _BySite:
    """A network of one item takes the file's one item, unless both name it."""
    if only_item and rows["item"].nunique() == 1 and (is_unnamed or not rows["item"].iloc[0]):
        rows = rows.assign(item=code_form(only_item))
    found: _BySite = {}
    columns = (rows[key].tolist() for key in ("item", "site", *_Row._fields))
    for item, site, *figures in zip(*columns, strict=True):
        found.setdefault((item, site), []).append(_Row(*figures))
    return found


def _standings(
    own: _Sites, counts: _BySite, orders: _BySite | None, today: int
) -> Iterator[Standing | None]:
    """Take each site's rows out of the `counts` and the `orders`."""
    item, is_alone = code_form(own.item), len(own.names) == 1

    def take(rows: _BySite, site: str, with_unnamed: bool) -> list[_Row]:
        return rows.pop((item, form(site)), []) + (rows.pop((item, ""), []) if with_unnamed else [])

    for site in own.names:
        rows = take(counts, site, is_alone)
        arrivals: list[tuple[int | None, int]] = [
            (None, max(_total(row.on_order for row in rows), 0))
        ]
        if orders is not None:
            each = take(orders, site, is_alone or (own.has_warehouse and site == own.names[0]))
            arrivals = [
                (None if r.day == NO_DAY else max(r.day - today, 0), _total([r.units]))
                for r in each
            ]
        if not rows or any(math.isnan(row.units) for row in rows):
            yield None
        else:
            on_hand, owed = _total(r.units for r in rows), _total(abs(r.backorders) for r in rows)
            yield Standing(on_hand, owed, tuple(arrival for arrival in arrivals if arrival[1]))


def _remark_on_counts(lines: Lines, missing: Sequence[str], unclaimed: _BySite) -> None:
    if missing:
        lines.warnings.append(
            f"no stock figure is given for {listed(missing, _NAMED)}. Nothing is ordered for those "
            "sites, and their warehouse buys nothing for them. Write 0 if they have none."
        )
    if unclaimed:
        lines.notes.append(f"rows that the network lacks were not used: {_listed(unclaimed)}.")


def _remark_on_orders(lines: Lines, unclaimed: _BySite, our_items: set[str]) -> None:
    if stray := [key for key in unclaimed if key[0] in our_items]:
        lines.warnings.append(
            f"orders for sites that the network lacks do not count: {_listed(stray)}. Correct any "
            "name that is misspelt, or the same may be ordered again."
        )
    if others := [key for key in unclaimed if key[0] not in our_items]:
        lines.notes.append(f"items that the network lacks were not used: {_listed(others)}.")


def _total(figures: Iterable[float]) -> int:
    """An empty cell adds nothing, and a part of a unit cannot be sold."""
    return math.floor(sum(figure for figure in figures if not math.isnan(figure)) + _ROUNDING)


def _listed(keys: Iterable[tuple[str, str]]) -> str:
    return listed([" at ".join(filter(None, key)) for key in keys])
