"""Joining a network to its sales: which rows are whose, and the demand that they give."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from twoechelon.catalogue import account
from twoechelon.catalogue.names import Names, code_form
from twoechelon.catalogue.sales import Series, ledger_of, sales_of
from twoechelon.files import exports
from twoechelon.files.items import Draft, Source
from twoechelon.files.lines import form
from twoechelon.files.options import Hints
from twoechelon.model.errors import Fault, listed
from twoechelon.model.results import Record
from twoechelon.planning.reading.findings import Findings
from twoechelon.planning.reading.fitting import Fitter, Purpose
from twoechelon.planning.reading.forecasts import Forecasts
from twoechelon.planning.reading.selling import (
    Selling,
    drafts_for,
    in_order,
    name_of,
)


class Matcher:
    """Reads the sales of these drafts, or with no drafts makes one for every item in the sales."""

    def __init__(
        self,
        drafts: Sequence[Draft],
        sales: exports.Tables,
        in_stock: exports.Tables,
        given: exports.Tables,
        hints: Hints,
        purpose: Purpose,
    ) -> None:
        known = {
            "item": {str(draft.name) for draft in drafts if not draft.is_template},
            "site": {name_of(entry) for draft in drafts for entry in draft.entries},
        }
        files, self.headers = exports.read(sales, exports.SALES, hints, known)
        flags = exports.read(in_stock, exports.IN_STOCK, hints, known)
        self.headers |= flags.headers
        self.paths = [path for path, _ in (*sales, *in_stock, *given)]
        own = [c for c in hints.told.where if any(f"where {c.header}" in f.marks for f in files)]
        self.told = hints.told._replace(where=tuple(own)) if purpose.keeps_unsold else hints.told
        self.lines = lines = sales_of(files, self.told)
        self.drafts = drafts = drafts or drafts_for(lines)
        self.items, self.sites = Names(lines.item, code_form), Names(lines.site, form)
        self.findings = Findings()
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
        self.ledger = ledger_of(lines, wanted, hints.told, flags.files)
        self.notes = [f"{file.files[0]}: {note}" for file in flags.files for note in file.notes]
        self.forecasts = (
            Forecasts(given, hints, known, self.ledger.calendar) if given and self.ledger else None
        )
        self._found = {id(draft): list(self._matched(draft)) for draft in drafts}
        selling = (x for each in self._found.values() for x in each if isinstance(x, Selling))
        self.fitter = Fitter(self.ledger, selling, self.findings, purpose)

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
        entries = in_order(draft)
        if not self.lines.site.header:
            return [*[[]] * (len(entries) - 1), [0]]
        return self.sites.spellings(list(map(name_of, entries)))

    def _matched(self, draft: Draft) -> Iterator[Selling | Draft]:
        """Yield the draft once, or for every item if it is a template. A bare one has no sales."""
        named, sites = self._items_of(draft), self._sites_of(draft)
        if unknown := [old for old in draft.replaces if not self.items.spellings([old])[0]]:
            self.findings.add("items that are replaced have no sales", listed(unknown))
        entries = in_order(draft)
        for name, items in named:
            place = f"{draft.place}, item {name:.60}" if len(named) > 1 else draft.place
            own = draft._replace(name=name, place=place, entries=entries)
            if faults := list(self._faults_of(draft, items, place)):
                self._faults += faults
                if self.ledger and items:
                    self.ledger.leave_out(Series(items, sites))
            else:
                yield (self.ledger and self._selling(own, Series(items, sites))) or own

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

    def _selling(self, draft: Draft, series: Series) -> Selling | None:
        assert self.ledger
        name, rows, shops = str(draft.name), list(range(len(draft.entries))), slice(None)
        if (first := draft.entries[0]).role != "retailer":
            own, *others = series.sites
            has_customers = bool(own and len(self.ledger.lines_of(Series(series.items, [own]))))
            has_customers |= bool(
                self.forecasts and self.forecasts.names_site(name, name_of(first))
            )
            series = series._replace(sites=[[], *others, *[own] * has_customers])
            rows[0], shops = len(rows) * has_customers, slice(not has_customers, None)
        item = Selling(draft, series, rows)
        if self.forecasts:
            item = item._replace(
                given=self.forecasts.of(name, {row: item.names[row] for row in rows[shops]})
            )
        return item if item.given or len(self.ledger.lines_of(series)) else None

    def complete(self, drafts: Iterable[Draft]) -> Iterator[Draft]:
        """Yield each item of these drafts with its demand."""
        return self.fitter.complete(
            [each for draft in drafts for each in self._found.pop(id(draft))]
        )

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
        if self.fitter.selling and not self.fitter.purpose.keeps_history:
            self.fitter.explain(self.fitter.today)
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
