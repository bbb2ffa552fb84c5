"""Joining a network to its sales: which rows are whose, and the demand that they give."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from twoechelon.files.networks.items import Draft, Entry, Source
from twoechelon.files.sales.export import Export
from twoechelon.forecasting import smoothing
from twoechelon.forecasting.history import History
from twoechelon.model import limits
from twoechelon.model.errors import Fault, listed, plural, quoted

_NOT_FITTED = 1 / limits.MAGNITUDE  # a valid rate, for a backtest to put its own in place of
_ABSENT = -1
_NAMED = 10  # items or sites in one warning


class Matcher:
    """Gives each draft of a network its demand, and keeps count of what had no match.

    For a `backtest` it fits nothing, and keeps each item's history instead.
    """

    def __init__(self, export: Export, backtest: bool) -> None:
        self.export, self.ledger, self.backtest = export, export.ledger, backtest
        self.items = _Names(self.ledger.items, _code)
        self.sites = _Names(self.ledger.sites, lambda name: _code(name).casefold())
        self.histories: dict[tuple[str, str], History] = {}  # by an item's place and name
        self.faults: list[Fault] = []
        self._used: dict[int, set[int]] = {}  # the sites of each item that some network has
        self._warnings: dict[str, list[str]] = {}

    def complete(self, draft: Draft) -> Iterator[Draft]:
        """Yield the draft with its demand: once, or for every item if it is a template."""
        if not self.export.has_items:
            named = [(draft.name, 0)]
        elif draft.is_template:
            named = [(name, k) for k, name in enumerate(self.ledger.items) if name]
        else:
            named = [(draft.name, self.items.find(draft.name))]
        for name, item in named:
            place = f"{draft.place}, item {name:.60}" if len(named) > 1 else draft.place
            if faults := list(self._faults(draft, item, place)):
                self.faults += faults
            elif item == _ABSENT:
                self._warn("items with no sales were left out", name)
            else:
                yield from self._with_sales(draft._replace(name=name, place=place), item)

    def _faults(self, draft: Draft, item: int, place: str) -> Iterator[Fault]:
        retailers = [entry for entry in draft.entries if entry.role == "retailer"]
        path = self.export.path
        if item in self.export.faults:
            self._used.setdefault(item, set()).update(range(len(self.ledger.sites)))
            yield self.export.faults[item]
        if not self.export.has_items and self._used and not draft.is_template:
            yield Fault(place, f'{path} has no item column. Name it with --column "HEADER=item".')
        if not self.export.has_sites and len(retailers) > 1:
            yield Fault(place, f'{path} has no site column. Name it with --column "HEADER=site".')
        for entry in retailers:
            if entry.keys.get("count", 1) != 1:
                yield Fault(entry.place("count"), "each shop has its own sales. Give each a row.")
            elif self.export.has_sites and not entry.keys.get("name"):
                yield Fault(
                    entry.place("name"), "name is missing. Give the site's name in the sales."
                )

    def _with_sales(self, draft: Draft, item: int) -> Iterator[Draft]:
        """The history has a row for each node. The warehouse's is empty: its customers are last."""
        entries = [_with(e, {}) for e in sorted(draft.entries, key=lambda e: e.role == "retailer")]
        sites = self.sites.find_all([str(e.keys.get("name") or "warehouse") for e in entries])
        if not self.export.has_sites:
            sites = [_ABSENT] * (len(entries) - 1) + [0]
        rows = list(range(len(entries)))  # of the history, where each entry's customers are
        if entries[0].role != "retailer":
            own, sites[0] = sites[0], _ABSENT
            if own in self.ledger.sites_of(item):
                rows[0], sites = len(sites), [*sites, own]
        self._used.setdefault(item, set()).update(sites)
        history = self.ledger.history(item, sites)
        if not len(history.units):
            self._warn("items with no sales were left out", draft.name)
        elif self.backtest:
            self.histories[draft.place, str(draft.name)] = history
            yield draft._replace(
                entries=[
                    _with(entry, {"demand_rate": _NOT_FITTED})
                    if row or entry.role == "retailer"
                    else entry
                    for entry, row in zip(entries, rows, strict=True)
                ]
            )
        elif fitted := self._fitted(str(draft.name), entries, rows, history):
            yield draft._replace(entries=fitted)

    def _fitted(
        self, name: str, entries: list[Entry], rows: list[int], history: History
    ) -> list[Entry]:
        """Return the sites that have a demand, and the warehouse."""
        calendar = history.calendar
        exposure = np.full(
            history.sites, sum(_transit(e) for e in entries if e.role != "retailer"), float
        )
        exposure[rows] += [_transit(entry) * (entry.role == "retailer") for entry in entries]
        demand = smoothing.fit(history.totals(), calendar, calendar.days, exposure)
        if not demand.rate.any():
            self._warn(smoothing.why_not(demand, calendar) + " were left out", name)
            return []
        if demand.days < smoothing.SETTLED_DAYS:
            weeks = smoothing.SETTLED_DAYS // 7
            self._warn(f"the fit is rough for items with under {weeks} weeks of history", name)
        kept = []
        for entry, rate, sd in zip(
            entries, demand.rate[rows].tolist(), demand.sd[rows].tolist(), strict=True
        ):
            if rate or entry.role != "retailer":
                kept.append(_with(entry, {"demand_rate": rate, "demand_sd": sd} if rate else {}))
            else:
                what = "sites with no sales in the last year were left out"
                self._warn(what, f"{entry.keys['name']} ({name})")
        return kept

    def _warn(self, what: str, name: object) -> None:
        self._warnings.setdefault(what, []).append(str(name))

    def source(self, anything_left: bool) -> Source:
        """Return what there is to say of the sales, once every draft is complete."""
        path, faults = self.export.path, list(dict.fromkeys(self.faults))
        if not (anything_left or faults):
            text = "no item of the network has sales to fit. Check the names of items and sites."
            faults.append(Fault(str(path), text))
        doubts = [f"{what}: {listed(names, _NAMED)}." for what, names in self._warnings.items()]
        warnings = [*self.export.warnings, *doubts]
        return Source(path, [], faults, self._notes(), warnings, self.export.headers)

    def _notes(self) -> list[str]:
        calendar = self.ledger.calendar
        span = (
            f"it runs from {calendar.first} to {calendar.date_of(calendar.days - 1)}. A "
            f"{calendar.period} with no row had no sales, and an item's history starts with "
            "its first sale."
        )
        skipped = "; ".join(self._skipped())
        return [*self.export.notes, span, *[f"skipped {skipped}."] * bool(skipped)]

    def _skipped(self) -> Iterator[str]:
        """Count each kind of row that no network has a use for."""
        ledger, items, sites = self.ledger, Counter[str](), Counter[str]()
        for item, name in enumerate(ledger.items):
            if item not in self._used:
                items[name] = int(ledger.counts[item])
                continue
            rows = np.bincount(ledger.sites_of(item))
            for site in set(np.flatnonzero(rows).tolist()) - self._used[item]:
                sites[ledger.sites[site]] += int(rows[site])
        if self.export.returns:
            yield f"{plural(self.export.returns, 'row')} of returns"
        kinds = {
            "items that the network lacks": +items,
            "sites that their item's network lacks": sites,
        }
        for what, counts in kinds.items():
            if names := [quoted(name) for name, _ in counts.most_common()]:
                yield f"{plural(counts.total(), 'row')} of {what} ({listed(names)})"


class _Names:
    """Finds a name as it is written, or else the only one that has the same `form`."""

    def __init__(self, names: Sequence[str], form: Callable[[str], str]) -> None:
        uses, self.form = Counter(map(form, names)), form
        self.exact = {name: k for k, name in enumerate(names)}
        self.by_form = {form(name): k for k, name in enumerate(names) if uses[form(name)] == 1}

    def find(self, name: str) -> int:
        return self.exact.get(name, self.by_form.get(self.form(name), _ABSENT))

    def find_all(self, names: Sequence[str]) -> list[int]:
        """Find each, but never by its form where another name has it exactly."""
        taken = {self.exact[name] for name in names if name in self.exact}
        found = ((name, self.find(name)) for name in names)
        return [k if name in self.exact or k not in taken else _ABSENT for name, k in found]


def _code(name: str) -> str:
    """An item's code keeps its case: 85123A and 85123a may be two items."""
    return unicodedata.normalize("NFKC", name)


def _with(entry: Entry, demand: dict[str, Any]) -> Entry:
    keys = {key: v for key, v in entry.keys.items() if key not in ("demand_rate", "demand_sd")}
    return entry._replace(keys=keys | demand)


def _transit(entry: Entry) -> float:
    """A value that is no time counts as 0 here, and is refused when the item is built."""
    value = entry.keys.get("transit_mean")
    return value if isinstance(value, int | float) and 0 < value <= limits.MAGNITUDE else 0.0
