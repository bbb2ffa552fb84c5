"""A catalogue's items with their sales: what they teach together, and the demand that each gets."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from twoechelon.catalogue.history import History
from twoechelon.catalogue.sales import Ledger
from twoechelon.files.items import Draft, Item
from twoechelon.forecasting.choosing import Chooser
from twoechelon.forecasting.outlook import USUAL_HOLD, Outlook
from twoechelon.forecasting.past import SETTLED_DAYS, fewest_periods
from twoechelon.model.results import Record
from twoechelon.planning.backtesting.fitted import Sold
from twoechelon.planning.reading.findings import Findings
from twoechelon.planning.reading.selling import (
    Panel,
    Selling,
    batches,
    name_of,
    sample,
    with_demand,
    without_demand,
)
from twoechelon.report import forecasts

_SAMPLED_ROWS = 1000  # sites, to learn from: more would hardly move a season or a weight
_FITTED_ROWS = 250  # that are forecast together, so that their arrays fit the cache
_NO_SALES, _ZERO = "no sales in the last year", "a forecast of 0"


class Purpose(NamedTuple):
    """What a verb wants of the sales."""

    keeps_history: bool  # nothing is fitted: it asks for each item's `history`
    keeps_unsold: bool  # items and sites that have no fit stay, with an unknown demand
    hold: int  # the days for which its policies stay


class _Fit(NamedTuple):
    rate: float
    sd: float
    days: int  # of history
    is_given: bool


class Fitter:
    """With no `ledger`, no item has sales."""

    def __init__(
        self, ledger: Ledger | None, items: Iterable[Selling], findings: Findings, purpose: Purpose
    ) -> None:
        self.ledger, self.findings, self.purpose = ledger, findings, purpose
        self.selling = {(item.draft.place, str(item.draft.name)): item for item in items}
        self.explained: list[str] = []  # notes on the forecast and its calibration
        self.methods: list[Record] = []  # how each did in the trials
        self._fate = "have no known demand" if purpose.keeps_unsold else "were left out"

    @cached_property
    def chooser(self) -> Chooser:
        """What a sample of the items teaches of seasons and methods."""
        items = sample(self.selling.values(), _SAMPLED_ROWS)
        panel = Panel(items, list(map(self.history, items)))
        later = panel.covered(USUAL_HOLD) - np.ceil(panel.exposure)
        targets = [target for item in items for target in item.targets]
        age, target = max(float(np.median(later)) / 2, 0), float(np.median(targets or 0))
        return Chooser(panel.totals, panel.exposure, age, target)

    @cached_property
    def today(self) -> Outlook:
        return self.chooser.outlook(self.chooser.totals.calendar.days)

    def explain(self, outlook: Outlook, when: str = "") -> None:
        """Have the results say how a day's forecast was chosen."""
        contest = self.chooser.contest(outlook.day)
        if any(item.given for item in self.selling.values()):
            when += "where --forecast has no figure, "
        self.explained.append(when + forecasts.chosen(contest, outlook))
        self.methods = forecasts.records(contest)

    def selling_of(self, item: Item) -> Selling:
        return self.selling[item.place, item.name]

    def sold(self, item: Item, outlooks: Sequence[Outlook]) -> Sold:
        own = self.selling_of(item)
        return Sold(self.history(own), own.given, outlooks)

    def history(self, item: Selling) -> History:
        assert self.ledger
        return self.ledger.history(item.series)

    def complete(self, found: Sequence[Selling | Draft]) -> Iterator[Draft]:
        """Yield each item with its demand. A bare draft has no sales."""
        selling = [each for each in found if isinstance(each, Selling)]
        done = chain.from_iterable(map(self._completed, batches(selling, _FITTED_ROWS)))
        for each in found:
            yield from (
                next(done)
                if isinstance(each, Selling)
                else self._unsold(each, "items with no sales")
            )

    def _completed(self, items: Sequence[Selling]) -> list[list[Draft]]:
        """Look at some items' sales, and forecast them together."""
        assert self.ledger
        panel = Panel(items, list(map(self.history, items)))
        for item, history, rows in zip(items, panel.histories, panel.totals.rows(), strict=True):
            if len(history.units):
                self.findings.look_at(item, self.ledger, history, panel.totals.of_rows(rows))
        if self.purpose.keeps_history:
            return [[item.unfitted()] for item in items]
        days = panel.covered(self.purpose.hold)
        forecast = panel.forecast(self.today, int(days.max()))
        self.findings.compare(forecast)
        figures = np.column_stack(
            [*forecast.demand(days), forecast.history, forecast.is_given.any(axis=1)]
        )
        fits = [_Fit(rate, sd, int(n), bool(given)) for rate, sd, n, given in figures.tolist()]
        firsts = zip(items, panel.totals.first_rows, strict=True)
        return [
            self._fitted(item, [fits[first + row] for row in item.rows]) for item, first in firsts
        ]

    def _unsold(self, draft: Draft, kind: str) -> list[Draft]:
        self.findings.add(f"{kind} {self._fate}", draft.name)
        entries = list(map(without_demand, draft.entries))
        return [draft._replace(entries=entries)] if self.purpose.keeps_unsold else []

    def _fitted(self, item: Selling, fits: list[_Fit]) -> list[Draft]:
        """Keep the warehouse, and the sites that have a demand. There is a fit for each entry."""
        assert self.ledger
        draft, calendar, days = item.draft, self.ledger.calendar, fits[0].days
        if not any(fit.rate for fit in fits):
            self.ledger.leave_out(item.series)
            short = f"under {fewest_periods(calendar)} {calendar.period}s of history"
            cause = _ZERO if any(fit.is_given for fit in fits) else short if days else _NO_SALES
            return self._unsold(draft, f"items with {cause}")
        if days < SETTLED_DAYS:
            self.findings.add(
                f"the fit is rough for items with under {SETTLED_DAYS // 7} weeks of history",
                draft.name,
            )
        kept = []
        for entry, (rate, sd, _, is_given) in zip(draft.entries, fits, strict=True):
            if rate or entry.role != "retailer":
                kept.append(
                    with_demand(entry, {"demand_rate": rate, "demand_sd": sd} if rate else {})
                )
            else:
                kept += [without_demand(entry)] * self.purpose.keeps_unsold
                self.findings.add(
                    f"sites with {_ZERO if is_given else _NO_SALES} {self._fate}",
                    f"{name_of(entry)} ({draft.name})",
                )
        return [draft._replace(entries=kept)]
