"""`forecast`: the units to expect in each of the coming weeks, in a file to edit and pass back."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from numbers import Integral
from typing import TYPE_CHECKING, ClassVar, Self, Unpack

import numpy as np

from twoechelon.forecasting import averages
from twoechelon.forecasting.choosing import quantiles
from twoechelon.model.errors import InputError, quoted
from twoechelon.model.results import Record
from twoechelon.planning.backtesting import fitted
from twoechelon.planning.reading.inputs import NO_NETWORK, AnyNetwork, Inputs
from twoechelon.planning.reading.options import Running
from twoechelon.planning.running import catalogue
from twoechelon.planning.running.results import Results
from twoechelon.planning.running.tasks import Done, Outcome, Task, Work
from twoechelon.planning.running.verb import Parts, Simulate, Verb
from twoechelon.report import forecasts
from twoechelon.report.forecasts import Weekly
from twoechelon.report.tables import Table

if TYPE_CHECKING:
    from twoechelon.report.charts import Chart

_MOST_WEEKS = 104  # the second year already repeats the first
_SHOWN_WEEKS = 104  # of past sales in a plot: two years show a season
_RANGE = np.array([0.1, 0.9])
_TOO_FEW = "there is no forecast, since there are too few sales in the last year."


def forecast(
    network: "AnyNetwork | None" = None, *, weeks: int = 13, **options: Unpack[Running]
) -> Results:
    """Forecast each item's weekly sales at each site, from the day after the sales end.

    Args:
        network: That of `optimize`, whose very forecast this then is. With none, every item is
            forecast at the sites that sold it.
        weeks: How many, up to 104.
        **options: Those of `evaluate`. `sales` is required, here or in `read`.

    Returns:
        A record with `item`, `site`, `date` and `units` for each week, which any verb takes as its
        `forecast`. `.to_frame("range")` has the units that four weeks in five should lie between.
        `.plot()` shows the whole catalogue, and `.plot(item)` one item's sites.

    Raises:
        InputError: The input has a fault, or `weeks` is out of its range.
    """
    return catalogue.run(
        lambda: Forecast(weeks=weeks), NO_NETWORK if network is None else network, options, Running
    )


@dataclass(frozen=True, kw_only=True)
class Forecast(Verb):
    name: ClassVar[str] = "forecast"
    title: ClassVar[str] = "The forecast"
    legend: ClassVar[str] = "Four weeks in five should sell within the range."
    keeps_history: ClassVar[bool] = True
    more_tables: ClassVar[Mapping[str, Sequence[str]]] = {
        "range": ("item", "site", "date", "low", "high")
    }

    weeks: int
    start: date = date.min
    names_items: bool = True

    def __post_init__(self) -> None:
        if not (isinstance(self.weeks, Integral) and 1 <= self.weeks <= _MOST_WEEKS):
            raise InputError(
                f"--weeks is {quoted(self.weeks)}. Give a whole number from 1 to {_MOST_WEEKS}."
            )

    @property
    def chosen_keys(self) -> tuple[str, ...]:
        return ("reorder_point", "order_quantity")

    def columns(self, fitted: bool) -> tuple[str, ...]:
        return ("item", "site", "date", "units")

    def is_light(self, task: Task) -> bool:
        return True

    def plan(self, given: Inputs) -> tuple[Self, list[Work]]:
        fitter, work = given.fitter, []
        fitter.explain(today := fitter.today)
        for source in given.sources:
            for item in source.items:
                names = tuple(fitter.selling_of(item).names.items())
                work.append(
                    Work(source, item, Task(item, data=(fitter.sold(item, [today]), names)))
                )
        names_items = bool(given.matcher and given.matcher.lines.item.header)
        start = fitter.chooser.totals.calendar.date_of(today.day)
        return replace(self, start=start, names_items=names_items), work

    def solve(self, task: Task, simulate: Simulate) -> Outcome:
        if not (sites := self._weekly(task)):
            return Outcome(task.item.name, warnings=[_TOO_FEW])
        outcome = Outcome(name := task.item.name, task.item.spec, more={"range": []})
        dates = list(map(str, forecasts.weeks_from(self.start, 0, self.weeks)))
        for site in sites:
            for when, units, low, high in zip(dates, site.units, site.low, site.high, strict=True):
                week: Record = {"item": name * self.names_items, "site": site.name, "date": when}
                outcome.records.append(week | {"units": _rounded(units)})
                outcome.more["range"].append(week | {"low": low, "high": high})
        outcome.tables = [forecasts.by_site(name, sites)]
        outcome.summary = _added([(site.sold, site.units) for site in sites])
        return outcome

    def _weekly(self, task: Task) -> list[Weekly]:
        (history, given, [outlook]), names = task.data
        totals, calendar = history.totals(), history.calendar
        found = outlook.forecast(
            totals, fitted.exposures(task.item.system), 7 * self.weeks, [given]
        )
        units = found.daily.reshape(len(found.daily), self.weeks, 7).sum(axis=2)
        low, high = quantiles(units, found.dispersion[:, None], _RANGE).round().astype(int)
        weeks = calendar.days + 7 * np.arange(-min(calendar.days // 7, _SHOWN_WEEKS), 1)
        sold = averages.between(totals.units, calendar.edges, weeks)
        return [
            Weekly(name, *(figure[row].tolist() for figure in (sold, units, low, high)))
            for row, name in names
            if units[row].any() or found.is_given[row].any()
        ]

    def _whole(self, parts: Parts) -> Weekly:
        sold, units = _added(parts)
        return Weekly("All items at all sites", sold, units, [], [])

    def summary(self, parts: Parts) -> list[Table]:
        return [forecasts.by_week(self._whole(parts), self.start, len(parts))]

    def terminal(self, parts: Parts, done: Iterable[Done]) -> Iterator[Table]:
        """Yield the summary, and the sites only if there is just one item."""
        yield from self.summary(parts) if parts else ()
        yield from super().terminal(parts, done) if len(parts) == 1 else ()

    def summary_charts(self, parts: Parts) -> Iterator["Chart"]:
        from twoechelon.report import sales_charts

        yield sales_charts.forecast([self._whole(parts)], self.start)

    def charts(self, done: Sequence[Done]) -> Iterator["Chart"]:
        from twoechelon.report import sales_charts

        yield sales_charts.forecast(self._weekly(done[0].task), self.start)


def _added(parts: Parts) -> list[list[float]]:
    """Add up the weekly sales of these parts, and their forecasts."""
    return [np.sum(each, axis=0).tolist() for each in zip(*parts, strict=True)]


def _rounded(units: float) -> float:
    """Four digits are enough to give the same policy when the file is passed back."""
    return float(f"{units:.4g}" if units < 1000 else round(units))
