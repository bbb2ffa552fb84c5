"""Joining a network to its stock export and its open orders: where each site stands today."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from twoechelon.files.networks.items import Item, Source
from twoechelon.files.sales import export
from twoechelon.files.tables.hints import Hints
from twoechelon.forecasting import stage
from twoechelon.forecasting.rules.lines import NO_DAY, Lines, day_of, form
from twoechelon.forecasting.rules.names import code_form
from twoechelon.model.errors import Fault, InputError, listed, plural
from twoechelon.planning.reading import stock_rows
from twoechelon.planning.reading.matching import Matcher

_NAMED = 10  # sites in one warning
_ROUNDING = 1e-9


class Standing(NamedTuple):
    """One site's stock, in units."""

    on_hand: int
    backorders: int
    arrivals: tuple[tuple[int | None, int], ...]  # the days until each open order is due, its units

    @property
    def on_order(self) -> int:
        return sum(units for _, units in self.arrivals)


class Stock:
    """`standings` has, for each item, each site's, or None where it is not known."""

    def __init__(
        self,
        items: Sequence[Item],
        stock: export.Tables,
        open_orders: export.Tables,
        hints: Hints,
        matcher: Matcher | None,
    ) -> None:
        systems = (item.system for item in items)
        self._sites = [
            (s.name, [n.name for n in s.nodes if n.site is not s.own_customers]) for s in systems
        ]
        self._names_no_item = ", item " not in items[0].place
        known = {
            "item": {name for name, _ in self._sites},
            "site": {site for _, each in self._sites for site in each},
        }
        calendar = matcher and matcher.ledger and matcher.ledger.calendar
        self.today = calendar.date_of(calendar.days) if calendar else date.today()
        where = tuple(c for c in hints.told.where if not (matcher and c in matcher.told.where))
        self._told = told = hints.told._replace(where=where)
        counts, orders = (
            export.read(tables, kind, hints._replace(told=told), known)
            for tables, kind in ((stock, export.STOCK), (open_orders, export.OPEN_ORDERS))
        )
        stage.require_conditions_apply(files := [*counts.files, *orders.files], told)
        self._said = said = counts.files[0]
        self._faults: dict[str, Fault] = {}
        self._counts = self._by_site(
            self._counted(counts.files, day_of(self.today) if calendar else None), counts.files
        )
        self._orders = (
            self._by_site(self._ordered(orders.files), orders.files) if open_orders else None
        )
        self._faults |= {
            code_form(item): fault for lines in files for item, fault in lines.faults.items()
        }
        if not (open_orders or any("on_order" in lines.quantities for lines in counts.files)):
            said.warnings.append(
                "it has no on_order column, so nothing is taken to be on its way, and what is "
                "would be ordered twice. Add that column, or give --open-orders FILE."
            )
        self._missing: list[str] = []
        self.standings = [self._of_item(name, sites) for name, sites in self._sites]
        self._remark_on_names(orders.files)
        self.sources = [Source(Path(f.files[0]), notes=f.notes, warnings=f.warnings) for f in files]
        self.sources[0].headers = counts.headers | orders.headers
        ours = {"", *map(code_form, known["item"])}
        self.sources[0].faults = [fault for item, fault in self._faults.items() if item in ours]
        self.sources += [
            Source(path) for path, _ in (*stock, *open_orders)
        ]  # not to be overwritten

    def _counted(self, files: Sequence[Lines], today: int | None) -> pd.DataFrame:
        rows = pd.concat(
            [
                stock_rows.balances(lines, _named(stock_rows.table(lines, self._told)))
                for lines in files
            ]
        )
        rows = stock_rows.without_repeats(
            stock_rows.latest(rows, self._said, today), self._said, self._told
        )
        for row in stock_rows.rivals(rows, self._said, self._told).to_dict("records"):
            text = (
                "an earlier row has another stock for this item and site. Remove one, or give "
                "--keep-repeats to add them up."
            )
            self._faults.setdefault(row["item"], Fault(row["place"], text))
        return rows

    def _ordered(self, files: Sequence[Lines]) -> pd.DataFrame:
        """Two equal orders can both be real, unless they have the same number."""
        rows = pd.concat(
            [
                stock_rows.outstanding(_named(stock_rows.table(lines, self._told)), lines)
                for lines in files
            ]
        )
        numbered = rows["part"] != 0
        rows = pd.concat(
            [rows[~numbered], stock_rows.without_repeats(rows[numbered], files[0], self._told)]
        )
        if len(late := rows[(rows["day"] != NO_DAY) & (rows["day"] < day_of(self.today))]):
            files[0].warnings.append(
                f"{plural(len(late), 'order')} due before {self.today} still count, as due today: "
                f"{listed(list(late['place']))}. Remove any that will not come."
            )
        return rows

    def _by_site(
        self, rows: pd.DataFrame, files: Sequence[Lines]
    ) -> dict[tuple[str, str], list[tuple[float, ...]]]:
        """Return each item's and site's rows, under the network's names where the file has none."""
        name = self._sites[0][0]
        if (
            len(self._sites) == 1
            and rows["item"].nunique() == 1
            and (self._names_no_item or not files[0].item.header)
        ):
            rows = rows.assign(item=code_form(name))
        if lacking := [lines for lines in files if len(self._sites) > 1 and not lines.item.header]:
            raise lacking[0].refusal('it has no item column. Name it with --column "HEADER=item".')
        has_several = any(len(sites) > 1 for _, sites in self._sites)
        if lacking := [lines for lines in files if has_several and not lines.site.header]:
            raise lacking[0].refusal('it has no site column. Name it with --column "HEADER=site".')
        found: dict[tuple[str, str], list[tuple[float, ...]]] = {}
        for item, site, *figures in zip(
            *(rows[key].tolist() for key in ("item", "site", *stock_rows.FIGURES, "day")),
            strict=True,
        ):
            found.setdefault((item, site), []).append(tuple(figures))
        return found

    def _of_item(self, name: str, sites: Sequence[str]) -> list[Standing | None]:
        item, found = code_form(name), list[Standing | None]()
        for site in sites:
            key = item, "" if len(sites) == 1 and (item, "") in self._counts else form(site)
            counts, arrivals = (
                self._counts.pop(key, []),
                list(self._arrivals(item, site, len(sites) == 1)),
            )
            on_hand, on_order, owed = ([row[k] for row in counts] for k in range(3))
            if item in self._faults or "" in self._faults:
                found.append(None)
            elif not counts or any(map(math.isnan, on_hand)):
                self._missing.append(f"{name} at {site}")
                found.append(None)
            else:
                if self._orders is None and (units := _total(on_order)) > 0:
                    arrivals = [(None, units)]
                found.append(Standing(_total(on_hand), abs(_total(owed)), tuple(arrivals)))
        return found

    def _arrivals(self, item: str, site: str, is_alone: bool) -> Iterator[tuple[int | None, int]]:
        for spelling in (form(site), *[""] * is_alone) if self._orders else ():
            for units, *_, day in (self._orders or {}).pop((item, spelling), ()):
                yield (
                    None if day == NO_DAY else max(int(day) - day_of(self.today), 0),
                    _total([units]),
                )

    def _remark_on_names(self, order_files: Sequence[Lines]) -> None:
        """The rows that are still unclaimed are of items or sites that the network lacks."""
        if not (self._faults or any(any(each) for each in self.standings)):
            raise InputError(
                Fault(
                    self._said.files[0],
                    "it has the stock of no item and site of the network. Check its names: "
                    f"{_listed(self._counts)}.",
                )
            )
        if self._missing:
            self._said.warnings.append(
                f"no stock figure is given for {listed(self._missing, _NAMED)}. Nothing is ordered "
                "for those sites, and their warehouse buys nothing for them. Write 0 if they have "
                "none."
            )
        if self._counts:
            self._said.notes.append(
                f"rows that the network lacks were not used: {_listed(self._counts)}."
            )
        items = {code_form(name) for name, _ in self._sites}
        if stray := [key for key in self._orders or () if key[0] in items]:
            order_files[0].warnings.append(
                f"orders for sites that the network lacks do not count: {_listed(stray)}. Correct "
                "any name that is misspelt, or the same may be ordered again."
            )
        if others := [key for key in self._orders or () if key[0] not in items]:
            order_files[0].notes.append(
                f"items that the network lacks were not used: {_listed(others)}."
            )


def _named(rows: pd.DataFrame) -> pd.DataFrame:
    """Give every spelling of a name one form."""
    forms = {
        key: {name: same(name) for name in rows[key].unique()}
        for key, same in (("item", code_form), ("site", form))
    }
    return rows.assign(item=rows["item"].map(forms["item"]), site=rows["site"].map(forms["site"]))


def _total(figures: Sequence[float]) -> int:
    """An empty cell adds nothing, and a part of a unit cannot be sold."""
    return math.floor(sum(figure for figure in figures if not math.isnan(figure)) + _ROUNDING)


def _listed(keys: Iterable[tuple[str, str]]) -> str:
    return listed([" at ".join(filter(None, key)) for key in keys])
