"""When a backtest sets policies, and the policies that each method sets then."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from analytic.optimiser.corrections import Correction
from analytic.optimiser.optimum import best
from analytic.optimiser.stocking import UNSTOCKED
from twoechelon.catalogue.history import Calendar, Totals
from twoechelon.forecasting.past import fewest_periods
from twoechelon.model.arrays import Floats, Ints
from twoechelon.model.errors import InputError
from twoechelon.model.system import System
from twoechelon.planning.backtesting import fitted, single_echelon, textbook
from twoechelon.planning.backtesting.fitted import Sold


class Schedule(NamedTuple):
    """Policies are set at the start of the day `first`, and `every` so many days after."""

    first: int
    every: int

    def days(self, calendar: Calendar) -> range:
        return range(self.first, calendar.days, self.every)

    def daily(self, settings: np.ndarray, calendar: Calendar) -> np.ndarray:
        """Return the row of `settings` in force on each day. The first has the warm-up too."""
        return settings.take((np.arange(calendar.days) - self.first) // self.every, 0, mode="clip")


def starting(calendar: Calendar, start: date | None, every: int) -> Schedule:
    """By default, start once the textbook's window is full, or halfway through a shorter file."""
    if every < 1:
        raise InputError(f"--every is {every}. Give a number of days, 1 or more.")
    least = int(calendar.edges[min(fewest_periods(calendar), len(calendar.edges) - 1)])
    if least >= calendar.days:
        raise InputError(
            f"the sales cover {calendar.days} days, too few to fit demand to some and try a "
            "policy on the rest. Give a longer history."
        )
    if start is None:
        return Schedule(max(min(textbook.WINDOW, calendar.days // 2), least), every)
    if not least <= (first := (start - calendar.first).days) < calendar.days:
        raise InputError(
            f"--from is {start}. It needs sales before it and after it: give a date from "
            f"{calendar.date_of(least)} to {calendar.date_of(calendar.days - 1)}."
        )
    return Schedule(first, every)


class Plan(NamedTuple):
    """The optimiser's policies. A rate of 0 marks a site whose sales gave no fit."""

    system: System  # with the order quantities that hold throughout
    points: Ints  # [refit, node], like the four below
    single_echelon: Ints  # what the same forecasts give, with each site taken alone
    rate: Floats
    sd: Floats
    service: Floats  # what the model expects
    warnings: list[str]


def unstocked(system: System) -> list[int]:
    """Return the R of each node while it has no demand."""
    return [site.reorder_point if site.keeps_reorder_point else UNSTOCKED for site in system.sites]


def optimized(
    system: System,
    sold: Sold,
    every: int,
    corrections: Sequence[Correction],
    order_quantities: bool,
) -> Plan:
    """Forecast and optimise on the day of each outlook, with that day's correction.

    Any order quantities are chosen on the first day, and then kept.
    """
    fits, calendar = sold.demands(system, every), sold.history.calendar
    points = np.tile(unstocked(system), (len(fits), 1))
    alone, service = points.copy(), np.full(points.shape, np.nan)
    warnings: list[str] = []
    for refit, demand in enumerate(fits):
        if not (selling := demand.rate > 0).any():
            continue
        try:
            now = corrections[refit].applied(fitted.with_demand(system, demand))
            optimum = best(now, order_quantities and not refit, quickly=True)
        except InputError as error:
            when = f"With the demand fitted on {calendar.date_of(sold.outlooks[refit].day)}"
            raise InputError(
                *(f._replace(text=f"{f.text} ({when}.)") for f in error.faults)
            ) from None
        kept = [n.row for n in system.nodes if selling[n.row] or n.site is system.warehouse]
        points[refit, kept] = [site.reorder_point for site in optimum.sites]
        alone[refit, fitted.policy_rows(system, demand)] = single_echelon.reorder_points(
            optimum.system
        )
        service[refit, kept] = [site.service_level for site in optimum.sites]
        warnings += optimum.warnings
        if order_quantities and not refit:
            chosen = dict(zip(kept, optimum.system.sites, strict=True))
            system = system.with_sites(
                [
                    n.site.replace(order_quantity=chosen.get(n.row, n.site).order_quantity)
                    for n in system.policy_nodes
                ]
            )
    rate, sd = np.array([fit.rate for fit in fits]), np.array([fit.sd for fit in fits])
    return Plan(system, points, alone, rate, sd, service, warnings[-1:])


def lead_time_demands(system: System, totals: Totals, schedule: Schedule) -> tuple[Floats, Floats]:
    """Return the textbook's mean and sd [refit, node]."""
    days = schedule.days(totals.calendar)
    mean, sd = np.stack(
        [textbook.lead_time_demand(system, totals.units, totals.calendar, d) for d in days], 1
    )
    return mean, sd
