"""Correcting the goals by what the same policies would have given in the year before.

A sample of items is replayed under several corrections, with a rough policy from every trial day of
the forecast. The correction that would have kept the promise, or cost least, is then applied in
part. Every figure that it rests on is from before the day that it is for.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from analytic.optimiser import corrections, one_site, rough
from analytic.optimiser.corrections import Correction
from twoechelon.files.networks.items import POLICY, Item, build
from twoechelon.forecasting.choosing import FEWEST_TRIALS
from twoechelon.forecasting.outlook import USUAL_HOLD, Demand
from twoechelon.model.arrays import Floats, Ints
from twoechelon.model.errors import InputError
from twoechelon.model.system import System
from twoechelon.planning.backtesting import customers, fitted, replays, schedule
from twoechelon.planning.backtesting.fitted import Sold
from twoechelon.planning.backtesting.replays import Replayer
from twoechelon.planning.backtesting.schedule import Schedule
from twoechelon.planning.reading.inputs import Inputs
from twoechelon.planning.reading.matching import Matcher
from twoechelon.planning.reading.selling import sample
from twoechelon.planning.running.tasks import Outcome, Task
from twoechelon.planning.running.verb import Runner, Simulate, Verb
from twoechelon.report.formats import share

# They take a 95% target from 85% to 99.5%, and a cost from a third of itself to eleven times.
_STEPS = np.array([-1.2, -0.6, 0, 0.6, 1.4, 2.4])
_TRIED = [Correction(step, math.exp(step)) for step in _STEPS.tolist()]
_AS_GIVEN = int(np.flatnonzero(_STEPS == 0)[0])
_SAMPLED_ROWS = 480  # sites: about 50 items, whose mean fill rate is then known to half a point
_PRIOR_TRIALS, _PRIOR_ITEMS = 3, 1  # with so many, half of a correction is applied


class Calibration(NamedTuple):
    """The correction for one day, and its grounds. A figure that does not apply is NaN."""

    correction: Correction = corrections.NONE
    days: int = 0  # that were replayed
    target: float = math.nan  # the mean over items
    achieved: float = math.nan  # with no correction
    saving: float = math.nan  # the share of the cost that the best factor would have saved

    def sentences(self) -> Iterator[str]:
        when = "last year" if self.days > 11 * USUAL_HOLD else f"in the last {self.days} days"
        if not self.days:
            yield (
                "the history is too short to calibrate the policies, so they rest on the forecast "
                "alone."
            )
        if not math.isnan(self.target):
            yield (
                f"{when} these policies would have given {share(self.achieved)} for a target of "
                f"{share(self.target)}, so we plan for "
                f"{share(self.correction.target(self.target))}."
            )
        if not math.isnan(self.saving):
            yield (
                f"{when} another cost of a shortage would have given policies that cost "
                f"{share(self.saving)} less, so we plan with {self.correction.factor:.2f} times "
                "yours."
            )


def for_today(
    given: Inputs, items: Collection[Item], order_quantities: bool, run: Runner
) -> Correction:
    """Return the correction for the day after any sales end, and say what it is."""
    if not ((matcher := given.matcher) and matcher.selling and items):
        return corrections.NONE
    [found] = calibrations(matcher, items, [matcher.today.day], order_quantities, run)
    matcher.explained += found.sentences()
    return found.correction


def calibrations(
    matcher: Matcher,
    items: Collection[Item],
    days: Sequence[int],
    order_quantities: bool,
    run: Runner,
) -> list[Calibration]:
    """Return one for each of these days, from a sample of these items."""
    chooser = matcher.chooser
    years = [chooser.trial_days(day) for day in days]
    windows = [
        (year.start, day)
        for year, day in zip(years, days, strict=True)
        if len(year) >= FEWEST_TRIALS
    ]
    if not windows:
        return [Calibration()] * len(days)
    outlooks = [chooser.outlook(day) for day in range(windows[0][0], days[-1], USUAL_HOLD)]
    tasks = []
    for item in sample(
        filter(None, (matcher.selling.get((i.place, i.name)) for i in items)), _SAMPLED_ROWS
    ):
        with suppress(InputError):  # it is valid only without the sites that have stopped selling
            sold = Sold(matcher.history(item), item.given, outlooks)
            tasks.append(Task(build(item.unfitted(), POLICY), data=(sold, windows)))
    tallies = [
        o.summary for o in run(Calibrate(order_quantities=order_quantities), tasks) if o.summary
    ]
    by_window = np.reshape(tallies, (len(tallies), len(windows), 1 + len(_STEPS))).swapaxes(0, 1)
    found = [
        _calibration(each, day - start)
        for each, (start, day) in zip(by_window, windows, strict=True)
    ]
    return [Calibration()] * (len(days) - len(found)) + found


def _calibration(tallies: Floats, days: int) -> Calibration:
    """Each item has its target and its fill rate at each step, or 0 and its costs, or −1."""
    found, trials = Calibration(), days / USUAL_HOLD

    def believed(items: int) -> float:
        return trials / (trials + _PRIOR_TRIALS) * items / (items + _PRIOR_ITEMS)

    if len(items := tallies[tallies[:, 0] > 0]):
        target, achieved = map(float, items.mean(axis=0)[[0, 1 + _AS_GIVEN]])
        fill_rates = np.maximum.accumulate(items.mean(axis=0)[1:])
        shift = _step_that_meets(achieved + believed(len(items)) * (target - achieved), fill_rates)
        found = Calibration(Correction(shift), days, target, achieved)
    if len(items := tallies[tallies[:, 0] == 0]) and (costs := items.sum(axis=0)[1:]).all():
        step, least = _least(costs)
        correction = found.correction._replace(factor=math.exp(believed(len(items)) * step))
        found = found._replace(
            correction=correction, days=days, saving=1 - least / costs[_AS_GIVEN]
        )
    return found


def _step_that_meets(target: float, fill_rates: Floats) -> float:
    """Go no further than a step still changes the fill rate."""
    reachable = np.clip(target, fill_rates[0], fill_rates[-1])
    if reachable == fill_rates[_AS_GIVEN]:
        return 0.0
    side = slice(_AS_GIVEN, None, 1 if reachable > fill_rates[_AS_GIVEN] else -1)
    gains, first = np.unique(np.abs(fill_rates[side] - fill_rates[_AS_GIVEN]), return_index=True)
    return float(np.interp(abs(reachable - fill_rates[_AS_GIVEN]), gains, _STEPS[side][first]))


def _least(costs: Floats) -> tuple[float, float]:
    """Return the step of least cost and that cost, from a parabola through the lowest three."""
    best = min(range(len(costs)), key=lambda k: (costs[k], abs(_STEPS[k])))
    if best in (0, len(costs) - 1) or costs[best] in (costs[best - 1], costs[best + 1]):
        return float(_STEPS[best]), float(costs[best])
    parabola = np.polyfit(_STEPS[best - 1 : best + 2], costs[best - 1 : best + 2], 2)
    return float(step := -parabola[1] / (2 * parabola[0])), float(np.polyval(parabola, step))


@dataclass(frozen=True, kw_only=True)
class Calibrate(Verb):
    """Not a command, but run like one: on the same workers, and saved in the same journal."""

    name: ClassVar[str] = "calibrate"

    order_quantities: bool

    def solve(self, task: Task, simulate: Simulate) -> Outcome:
        sold, windows = task.data
        system, history, demands = (
            task.item.system,
            sold.history,
            sold.demands(task.item.system, USUAL_HOLD),
        )
        replays.require_replayable(history)
        if self.order_quantities:
            system = _with_economic_quantities(
                system, next((d.rate for d in demands if d.rate.any()), demands[0].rate)
            )
        points = np.array([_rough(system, demand) for demand in demands])
        when, totals = Schedule(sold.outlooks[0].day, USUAL_HOLD), history.totals()
        scored = replays.scored_days(system, ~totals.censored, totals.calendar, when)
        replayer = Replayer(history.calendar, when, self.seed, "compiled", scored).briefly(system)
        sales = customers.real(history)
        each = [replayer.run(system, sales, points[:, step]) for step in range(len(_STEPS))]
        targets = np.array([node.service_target or 0 for node in system.nodes])
        tallies = []
        for start, stop in windows:
            days = slice(
                start - replayer.skipped,
                int(totals.calendar.edges[totals.calendar.complete(stop)]) - replayer.skipped,
            )
            counts = scored[replayer.skipped :][days]
            asked = (each[0].asked[days] * counts).sum(axis=0) * (
                targets > 0 if corrections.has_targets(system) else 1
            )
            if not (asked.any() and demands[(start - when.first) // USUAL_HOLD].rate.any()):
                tallies.append([-1.0] * (1 + len(_STEPS)))  # it was not yet, or no longer, on sale
            elif corrections.has_targets(system):
                served = [(run.served[days] * counts).sum(axis=0) @ (targets > 0) for run in each]
                tallies.append((np.array([asked @ targets, *served]) / asked.sum()).tolist())
            else:
                tallies.append([0.0, *(float((run.cost[days] * counts).sum()) for run in each)])
        return Outcome(system.name, summary=tallies)


def _rough(system: System, demand: Demand) -> Ints:
    """Return R [step, node]."""
    points = np.tile(schedule.unstocked(system), (len(_TRIED), 1))
    if demand.rate.any():
        points[:, fitted.policy_rows(system, demand)] = rough.reorder_points(
            fitted.with_demand(system, demand), _TRIED
        )
    return points


def _with_economic_quantities(system: System, rate: Floats) -> System:
    sites = []
    for node in system.policy_nodes:
        own = float(rate.sum() if node.site is system.warehouse else rate[node.row])
        wanted = one_site.economic_quantity(node.site, own)
        sites.append(node.site.replace(order_quantity=one_site.allowed(node.site, own, wanted)))
    return system.with_sites(sites)
