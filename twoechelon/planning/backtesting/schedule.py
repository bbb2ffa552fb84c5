"""When a backtest sets policies, and the policies that each method sets then."""

from datetime import date
from typing import NamedTuple

import numpy as np

from analytic.optimiser.optimum import best
from analytic.optimiser.stocking import UNSTOCKED
from twoechelon.forecasting import smoothing
from twoechelon.forecasting.history import Calendar, Totals
from twoechelon.model.arrays import Floats, Ints
from twoechelon.model.errors import InputError
from twoechelon.model.system import System
from twoechelon.planning.backtesting import fitted, textbook


class Schedule(NamedTuple):
    """Policies are set at the start of the day `first`, and `every` so many days after."""

    first: int
    every: int

    def days(self, calendar: Calendar) -> range:
        return range(self.first, calendar.days, self.every)

    def daily(self, settings: np.ndarray, calendar: Calendar) -> np.ndarray:
        """Return the row of `settings` in force on each day. The first has the warm-up too."""
        return settings.take(((np.arange(calendar.days) - self.first) // self.every).clip(0), 0)


def starting(calendar: Calendar, start: date | None, every: int) -> Schedule:
    """By default, start once the textbook's window is full, or halfway through a shorter file."""
    if every < 1:
        raise InputError(f"--every is {every}. Give a number of days, 1 or more.")
    least = int(calendar.edges[min(smoothing.fewest_periods(calendar), len(calendar.edges) - 1)])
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
    points: Ints  # [refit, node], like the three below
    rate: Floats
    sd: Floats
    service: Floats  # what the model expects
    warnings: list[str]


def optimized(system: System, totals: Totals, schedule: Schedule, order_quantities: bool) -> Plan:
    """Fit and optimise on each day of the schedule. A site with no fit keeps its last R.

    Any order quantities are chosen on the first day, and then kept.
    """
    calendar = totals.calendar
    days, exposure = schedule.days(calendar), fitted.exposures(system)
    fits = [smoothing.fit(totals, day, exposure) for day in days]
    last = [s.reorder_point if s.keeps_reorder_point else UNSTOCKED for s in system.sites]
    points, service = np.tile(last, (len(days), 1)), np.full((len(days), len(exposure)), np.nan)
    warnings: list[str] = []
    for refit, demand in enumerate(fits):
        if not (selling := demand.rate > 0).any():
            continue
        try:
            now = fitted.with_demand(system, demand)
            optimum = best(now, order_quantities and not refit, quickly=True)
        except InputError as error:
            when = f"With the demand fitted on {calendar.date_of(days[refit])}"
            raise InputError(
                *(f._replace(text=f"{f.text} ({when}.)") for f in error.faults)
            ) from None
        kept = [n.row for n in system.nodes if selling[n.row] or n.site is system.warehouse]
        points[refit:, kept] = [site.reorder_point for site in optimum.sites]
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
    return Plan(system, points, rate, sd, service, warnings[-1:])


def by_textbook(
    system: System, totals: Totals, schedule: Schedule, factors: list[Floats]
) -> list[Ints]:
    """Return the textbook's reorder points [refit, node], for each set of safety factors."""
    moments = [
        textbook.lead_time_demand(system, totals.units, totals.calendar, d)
        for d in schedule.days(totals.calendar)
    ]
    return [
        np.array([textbook.reorder_points(system, *each, z) for each in moments]) for z in factors
    ]
