"""Correcting the goals by what the same policies would have given in the year before.

A sample of items is replayed under a few corrections, with a rough policy from every trial day.
`calibration_rule` chooses from what they gave. Every figure behind a correction is from before the
day that it is for.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from analytic.optimiser import corrections, one_site, rough
from analytic.optimiser.corrections import NONE
from analytic.optimiser.optimum import best
from analytic.refined import method
from twoechelon.catalogue.item import Item
from twoechelon.forecasting import freaks
from twoechelon.forecasting.choosing import FEWEST_TRIALS, YEAR, Chooser
from twoechelon.forecasting.forecaster import Panel, history_of, sample
from twoechelon.forecasting.model import USUAL_HOLD, Demand
from twoechelon.forecasting.past import SETTLED_DAYS
from twoechelon.model.arrays import Floats, Ints
from twoechelon.model.system import System
from twoechelon.planning import calibration_rule, customers, replays
from twoechelon.planning.calibration_rule import TRIED, Calibration, Tallies
from twoechelon.planning.replays import Replayer, Schedule

_SAMPLED_ROWS = 480  # sites: about 50 items, whose mean fill rate is then known to half a point
_SEED = 1  # of any random transit times

RunningTotals = dict[str, Any]  # an item's `Tallies` up to each of some days, as plain lists


class Trials(NamedTuple):
    item: Item
    demands: Sequence[Demand]  # as forecast on each trial day
    days: Sequence[int]  # from the first trial day: those up to which figures are wanted


def calibrations(
    items: Iterable[Item],
    chooser: Chooser,
    days: Sequence[int],
    replay_each: Callable[[list[Trials]], list[RunningTotals | None]],
) -> list[Calibration]:
    """Return one for each of these rising days. `replay_each` gives each one's `running_totals`."""
    calendar, years = chooser.totals.calendar, []
    for day in days:
        end = int(calendar.edges[calendar.complete(day)])  # a week's sales are known once it ends
        years.append([*(trial for trial in chooser.trial_days(day) if trial < end), end])
    years = [year for year in years if len(year) > FEWEST_TRIALS]
    chosen = sample((item for item in items if item.history), _SAMPLED_ROWS)
    if not (years and chosen):
        return [Calibration()] * len(days)
    trial_days = range(years[0][0], years[-1][-1], USUAL_HOLD)
    edges, panel = sorted({day for year in years for day in year}), _replayed(Panel(chosen))
    demands = [panel.demand(chooser.model(day), USUAL_HOLD) for day in trial_days]
    trials = [
        Trials(item, [Demand(demand.rate[rows], demand.sd[rows]) for demand in demands], edges)
        for item, rows in zip(panel.items, panel.totals.rows(), strict=True)
    ]
    done = [pair for pair in zip(trials, replay_each(trials), strict=True) if pair[1]]
    if not done:
        return [Calibration()] * len(days)
    so_far = [np.array([totals[key] for _, totals in done if totals]) for key in Tallies._fields]
    has_long_periods = np.median(np.diff(calendar.edges)) > max(np.median(panel.exposure), 1)
    found = [Calibration()] * (len(days) - len(years))
    for day, year in zip(days[-len(years) :], years, strict=True):
        # A new item has no policy at first, and no correction would have helped it.
        on_sale = [each.demands[trial_days.index(year[0])].rate.any() for each, _ in done]
        ends = np.searchsorted(edges, year)
        tallies = Tallies(*(np.diff(figure[on_sale][:, ends], axis=1) for figure in so_far))
        found.append(calibration_rule.calibration(tallies, day - year[0], has_long_periods))
    return found


def _replayed(panel: Panel) -> Panel:
    """Leave out freak sales, and any figures that were given for the days to come."""
    items, end = [], panel.totals.calendar.days
    for item, is_freak in zip(panel.items, freaks.periods(panel.totals), strict=True):
        given = item.forecast and item.forecast.taken(item.forecast.start < end)
        items.append(item._replace(history=history_of(item).without(is_freak), forecast=given))
    return Panel(items)


def running_totals(trials: Trials, order_quantities: bool) -> RunningTotals:
    """Replay one item's sales under each correction."""
    (item, demands, days), history = trials, history_of(trials.item)
    replays.require_replayable(history)
    if order_quantities:
        first = next((d.rate for d in demands if d.rate.any()), demands[0].rate)
        item = item.with_quantities(_economic_quantities(item.outline(), first))
    outline, schedule = item.outline(), Schedule(days[0], USUAL_HOLD)
    fitted = [item.with_demand(d.rate.tolist(), d.sd.tolist()) for d in demands]
    points = np.tile(replays.unstocked(outline), (len(demands), len(TRIED), 1))
    late, has_targets = np.zeros((len(days), 2)), corrections.has_targets(outline)
    for trial, demand in enumerate(demands):
        if demand.rate.any():
            system, rows = fitted[trial].system(), replays.selling_rows(outline, demand)
            points[trial][:, rows] = rough.reorder_points(system, TRIED)
            day = days[0] + trial * USUAL_HOLD
            if has_targets and system.warehouse and day % YEAR == SETTLED_DAYS:
                late[np.greater(days, day)] += _late(system, points[trial, TRIED.index(NONE), rows])
    scored = replays.scored_days(outline, ~history.totals().censored, history.calendar, schedule)
    replayer = Replayer(history.calendar, schedule, _SEED, "compiled", scored)
    replayer, sales = replayer.briefly(Panel([item]).exposure), customers.real(history)
    runs = [replayer.run(outline, sales, points[:, step]) for step in range(len(TRIED))]
    targets = np.array([node.service_target or 0 for node in outline.nodes])

    def so_far(daily: Floats, weights: np.ndarray | bool) -> Floats:
        each_day = (daily * scored[replayer.skipped :] * weights).sum(axis=1)
        return np.asarray(np.append(0, each_day.cumsum())[np.subtract(days, replayer.skipped)])

    tallies = Tallies(
        asked=so_far(runs[0].asked, targets > 0),
        promised=so_far(runs[0].asked, targets),
        served=np.transpose([so_far(run.served, targets > 0) for run in runs]),
        cost=np.transpose([so_far(run.daily_costs(), not has_targets) for run in runs]),
        late=late,
    )
    return {key: figure.tolist() for key, figure in tallies._asdict().items()}


def _late(system: System, points: Ints) -> list[float]:
    """Return the model's share of late units under these reorder points and under the optimiser's.

    That takes a search, so it is done for one trial in each year.
    """
    pairs = zip(system.policy_nodes, points.tolist(), strict=True)
    rough_policy = system.with_sites([node.site.replace(reorder_point=r) for node, r in pairs])
    shops = [node for node in system.demand_nodes if node.service_target]
    weights = [node.demand_rate / system.demand_rate for node in shops]
    return [
        float(np.dot(weights, [1 - result.sites[node.row].service_level for node in shops]))
        for result in (method.evaluate(rough_policy), best(system, False, quickly=True))
    ]


def _economic_quantities(outline: System, rate: Floats) -> list[int]:
    quantities = []
    for node in outline.policy_nodes:
        demand = float(rate.sum() if node.site is outline.warehouse else rate[node.row])
        economic = one_site.economic_quantity(node.site, demand)
        quantities.append(one_site.allowed(node.site, demand, economic))
    return quantities
