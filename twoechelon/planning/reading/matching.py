"""Joining a network to its sales: which rows are whose, and the demand that they give."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from twoechelon.files.networks.items import UNKNOWN_RATE, Draft, Entry, Source
from twoechelon.files.sales import export
from twoechelon.files.tables.hints import Hints
from twoechelon.forecasting import account, smoothing, stage
from twoechelon.forecasting.history import History, Totals
from twoechelon.forecasting.ledger import Series
from twoechelon.forecasting.rules.lines import form
from twoechelon.forecasting.rules.names import Names, code_form
from twoechelon.model import limits
from twoechelon.model.arrays import Floats
from twoechelon.model.errors import Fault, listed
from twoechelon.model.results import Record
from twoechelon.planning.reading.findings import Findings


class Matcher:
    """Reads the sales of these drafts, and then gives each its demand.

    With `keeps_history` it fits nothing, and keeps each item's history instead. With
    `keeps_unsold`, items and sites that have no fit stay, with an unknown demand.
    """

    def __init__(
        self,
        drafts: Sequence[Draft],
        sales: export.Tables,
        in_stock: export.Tables,
        hints: Hints,
        keeps_history: bool,
        keeps_unsold: bool = False,
    ) -> None:
        known = {
            "item": {str(draft.name) for draft in drafts if not draft.is_template},
            "site": {_name(entry) for draft in drafts for entry in draft.entries},
        }
        files, self.headers = export.read(sales, export.SALES, hints, known)
        flags = export.read(in_stock, export.IN_STOCK, hints, known)
        self.headers |= flags.headers
        self.paths = [path for path, _ in (*sales, *in_stock)]
        own = [c for c in hints.told.where if any(f"where {c.header}" in f.marks for f in files)]
        self.told = hints.told._replace(where=tuple(own)) if keeps_unsold else hints.told
        self.lines = lines = stage.sales_of(files, self.told)
        self.items, self.sites = Names(lines.item, code_form), Names(lines.site, form)
        self.keeps_history, self.findings = keeps_history, Findings()
        self.keeps_unsold = keeps_unsold
        self._fate = "have no known demand" if keeps_unsold else "were left out"
        self.histories: dict[tuple[str, str], History] = {}  # by an item's place and name
        self.first: list[str] = []  # warnings that come before all other remarks
        self._faults: list[Fault] = []
        self._replaces = {str(draft.name): draft.replaces for draft in drafts}
        self._sold = np.bincount(lines.item.codes[lines.used], minlength=len(lines.item.values)) > 0
        self._named = [draft for draft in drafts if not draft.is_template]
        wanted: dict[int, set[int]] = {}
        for draft in drafts:
            sites = {code for spellings in self._sites_of(draft) for code in spellings}
            for item in (item for _, items in self._items_of(draft) for item in items):
                wanted[item] = wanted[item] | sites if item in wanted else sites
        self.ledger = stage.ledger_of(lines, wanted, hints.told, flags.files)
        self.notes = [f"{file.files[0]}: {note}" for file in flags.files for note in file.notes]

    def _items_of(self, draft: Draft) -> list[tuple[str, list[int]]]:
        """Return the names that a draft stands for, each with its codes in the sales."""
        if not self.lines.item.header:
            return [(draft.name, [0])]
        if draft.is_template:
            each = enumerate(self.lines.item.values)
            return [(name, [code]) for code, name in each if name and self._sold[code]]
        names = [str(draft.name)]
        for name in names:  # which grows along the chain of replacements
            names += [old for old in self._replaces.get(name, ()) if old not in names]
        return [(draft.name, [code for codes in self.items.spellings(names) for code in codes])]

    def _sites_of(self, draft: Draft) -> list[list[int]]:
        """Return the spellings of each entry, the warehouse first."""
        entries = _in_order(draft)
        if not self.lines.site.header:
            return [*[[]] * (len(entries) - 1), [0]]
        return self.sites.spellings(list(map(_name, entries)))

    def complete(self, draft: Draft) -> Iterator[Draft]:
        """Yield the draft with its demand: once, or for every item if it is a template."""
        named, sites = self._items_of(draft), self._sites_of(draft)
        if unknown := [old for old in draft.replaces if not self.items.spellings([old])[0]]:
            self.findings.add("items that are replaced have no sales", listed(unknown))
        for name, items in named:
            place = f"{draft.place}, item {name:.60}" if len(named) > 1 else draft.place
            if faults := list(self._faults_of(draft, items, place)):
                self._faults += faults
                if self.ledger and items:
                    self.ledger.leave_out(Series(items, sites))
            elif not (items and self.ledger):
                yield from self._unsold(
                    draft._replace(name=name, place=place), "items with no sales"
                )
            else:
                yield from self._with_sales(
                    draft._replace(name=name, place=place), Series(items, sites)
                )

    def _faults_of(self, draft: Draft, items: Sequence[int], place: str) -> Iterator[Fault]:
        lines, path = self.lines, listed(self.lines.files)
        retailers = [entry for entry in draft.entries if entry.role == "retailer"]
        yield from filter(None, (lines.faults.get(lines.item.values[item]) for item in items))
        if not (lines.item.header or draft.is_template or draft is self._named[0]):
            yield Fault(place, f'{path} has no item column. Name it with --column "HEADER=item".')
        if not lines.site.header and len(retailers) > 1:
            yield Fault(place, f'{path} has no site column. Name it with --column "HEADER=site".')
        for entry in retailers:
            if entry.keys.get("count", 1) != 1:
                yield Fault(entry.place("count"), "each shop has its own sales. Give each a row.")
            elif lines.site.header and not entry.keys.get("name"):
                yield Fault(
                    entry.place("name"), "name is missing. Give the site's name in the sales."
                )

    def _with_sales(self, draft: Draft, series: Series) -> Iterator[Draft]:
        """The history has a row for each node. The warehouse's is empty: its customers are last."""
        assert self.ledger
        entries = [_with(entry, {}) for entry in _in_order(draft)]
        rows = list(range(len(entries)))  # of the history, where each entry's customers are
        if entries[0].role != "retailer":
            own, *others = series.sites
            has_customers = bool(own and len(self.ledger.lines_of(Series(series.items, [own]))))
            series = series._replace(sites=[[], *others, *[own] * has_customers])
            rows[0] = len(entries) * has_customers
        history = self.ledger.history(series)
        if not len(history.units):
            yield from self._unsold(draft, "items with no sales")
            return
        totals, exposure = history.totals(), _exposure(entries, rows, history.sites)
        names = dict(zip(rows, map(_name, entries), strict=True))
        self.findings.look_at(
            str(draft.name), names, self.ledger, series, history, totals, exposure
        )
        if self.keeps_history:
            self.histories[draft.place, str(draft.name)] = history
            sells = [
                row or entry.role == "retailer" for entry, row in zip(entries, rows, strict=True)
            ]
            pairs = zip(entries, sells, strict=True)
            yield draft._replace(
                entries=[_with(e, {"demand_rate": UNKNOWN_RATE}) if s else e for e, s in pairs]
            )
        elif fitted := self._fitted(str(draft.name), entries, rows, totals, exposure):
            yield draft._replace(entries=fitted)
        else:
            self.ledger.leave_out(series)
            yield from self._unsold(draft)

    def _unsold(self, draft: Draft, kind: str = "") -> Iterator[Draft]:
        if kind:
            self.findings.add(f"{kind} {self._fate}", draft.name)
        if self.keeps_unsold:
            yield draft._replace(entries=list(map(_without_demand, draft.entries)))

    def _fitted(
        self, name: str, entries: list[Entry], rows: list[int], totals: Totals, exposure: Floats
    ) -> list[Entry]:
        """Return the sites that have a demand, and the warehouse."""
        demand = smoothing.fit(totals, totals.calendar.days, exposure)
        if not demand.rate.any():
            self.findings.add(f"{smoothing.why_not(demand, totals.calendar)} {self._fate}", name)
            return []
        if demand.days < smoothing.SETTLED_DAYS:
            weeks = smoothing.SETTLED_DAYS // 7
            self.findings.add(
                f"the fit is rough for items with under {weeks} weeks of history", name
            )
        kept = []
        for entry, rate, sd in zip(
            entries, demand.rate[rows].tolist(), demand.sd[rows].tolist(), strict=True
        ):
            if rate or entry.role != "retailer":
                kept.append(_with(entry, {"demand_rate": rate, "demand_sd": sd} if rate else {}))
            else:
                kept += [_without_demand(entry)] * self.keeps_unsold
                self.findings.add(
                    f"sites with no sales in the last year {self._fate}", f"{_name(entry)} ({name})"
                )
        return kept

    def source(self, anything_left: bool) -> Source:
        """Return what there is to say of the sales, once every draft is complete."""
        lines, faults = self.lines, list(dict.fromkeys(self._faults))
        path, self.account = Path(listed(lines.files, 2)), account.totals(lines)
        if not (anything_left or faults):
            one_site = f' For one shop, --column "{lines.site.header}=" takes all sites\' sales.'
            text = "no item of the network has sales to fit. Check the names of items and sites."
            faults.append(
                Fault(str(path), text + one_site * bool(lines.site.header and not self.ledger))
            )
        self.first = account.small_part(self.account)
        notes = [
            *lines.notes,
            *self.notes,
            *self._span(),
            account.sentence(self.account),
            *self.findings.notes(),
        ]
        return Source(
            path, [], faults, notes, [*lines.warnings, *self.findings.warnings()], self.headers
        )

    def left_out(self) -> Iterator[Record]:
        return account.left_out(self.lines)

    def _span(self) -> Iterator[str]:
        if self.ledger:
            calendar = self.ledger.calendar
            yield (
                f"it runs from {calendar.first} to {calendar.date_of(calendar.days - 1)}. A "
                f"{calendar.period} with no row had no sales, and an item's history starts with "
                "its first sale."
            )


def _in_order(draft: Draft) -> list[Entry]:
    return sorted(draft.entries, key=lambda entry: entry.role == "retailer")


def _name(entry: Entry) -> str:
    return str(entry.keys.get("name") or "warehouse" * (entry.role != "retailer"))


def _with(entry: Entry, demand: dict[str, Any]) -> Entry:
    keys = {key: v for key, v in entry.keys.items() if key not in ("demand_rate", "demand_sd")}
    return entry._replace(keys=keys | demand)


def _without_demand(entry: Entry) -> Entry:
    return _with(entry, {"demand_rate": UNKNOWN_RATE} if entry.role == "retailer" else {})


def _exposure(entries: Sequence[Entry], rows: list[int], count: int) -> Floats:
    """Return H for each row of a history."""
    supply = _times(entries[0]) if entries[0].role != "retailer" else (0.0, 0.0)
    exposure = np.full(count, smoothing.exposure_time(*supply, 0.0, 0.0))
    for row, entry in zip(rows, entries, strict=True):
        if entry.role == "retailer":
            exposure[row] = smoothing.exposure_time(*supply, *_times(entry))
    return exposure


def _times(entry: Entry) -> tuple[float, float]:
    """A value that is no time counts as 0 here, and is refused when the item is built."""
    transit, period = (
        value if isinstance(value, int | float) and 0 < value <= limits.MAGNITUDE else 0.0
        for value in map(entry.keys.get, ("transit_mean", "review_period"))
    )
    return transit, period
