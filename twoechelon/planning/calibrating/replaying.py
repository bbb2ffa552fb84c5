"""One item's past sales under each correction, with a rough policy from every trial day."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from analytic.optimiser import corrections, one_site, rough
from analytic.optimiser.corrections import NONE
from analytic.optimiser.optimum import best
from analytic.refined import method
from twoechelon.catalogue.history import History
from twoechelon.forecasting.choosing import YEAR
from twoechelon.forecasting.outlook import USUAL_HOLD, Demand
from twoechelon.forecasting.past import SETTLED_DAYS
from twoechelon.model.arrays import Floats, Ints
from twoechelon.model.system import System
from twoechelon.planning.backtesting import customers, fitted, replays, schedule
from twoechelon.planning.backtesting.replays import Replayer
from twoechelon.planning.backtesting.schedule import Schedule
from twoechelon.planning.calibrating.rule import TRIED
from twoechelon.planning.running.tasks import Outcome, Task
from twoechelon.planning.running.verb import Simulate, Verb


class Trials(NamedTuple):
    history: History
    demands: Sequence[Demand]  # as forecast on each trial day
    days: Sequence[int]  # from the first trial day: those up to which figures are wanted


@dataclass(frozen=True, kw_only=True)
class Calibrate(Verb):
    """Not a command, but run like one: on the same workers, and saved in the same journal."""

    name: ClassVar[str] = "calibrate"

    order_quantities: bool

    def solve(self, task: Task, simulate: Simulate) -> Outcome:
        """The summary is the item's `Tallies`, as running totals up to each of the days."""
        system, (history, demands, days) = task.item.system, task.data
        replays.require_replayable(history)
        if self.order_quantities:
            first = next((d.rate for d in demands if d.rate.any()), demands[0].rate)
            system = _with_economic_quantities(system, first)
        points, when = np.array([_rough(system, d) for d in demands]), Schedule(days[0], USUAL_HOLD)
        scored = replays.scored_days(system, ~history.totals().censored, history.calendar, when)
        replayer = Replayer(history.calendar, when, self.seed, "compiled", scored).briefly(system)
        sales, skipped = customers.real(history), replayer.skipped
        runs = [replayer.run(system, sales, points[:, step]) for step in range(len(TRIED))]
        targets = np.array([node.service_target or 0 for node in system.nodes])

        def so_far(daily: Floats, weights: np.ndarray | bool) -> list[float]:
            each_day = (daily * scored[skipped:] * weights).sum(axis=1)
            return list(np.append(0, each_day.cumsum())[np.subtract(days, skipped)].tolist())

        asked, has_costs = runs[0].asked, not corrections.has_targets(system)
        served = np.transpose([so_far(run.served, targets > 0) for run in runs]).tolist()
        cost = np.transpose([so_far(run.daily_costs(), has_costs) for run in runs]).tolist()
        late = np.zeros((len(days), 2))
        for trial, demand in enumerate(demands):
            if (day := days[0] + trial * USUAL_HOLD) % YEAR == SETTLED_DAYS and not has_costs:
                late[np.greater(days, day)] += _late(
                    system, demand, points[trial, TRIED.index(NONE)]
                )
        return Outcome(
            system.name,
            summary=[
                so_far(asked, targets > 0),
                so_far(asked, targets),
                served,
                cost,
                late.tolist(),
            ],
        )


def _rough(system: System, demand: Demand) -> Ints:
    """Return R [step, node]."""
    points = np.tile(schedule.unstocked(system), (len(TRIED), 1))
    if demand.rate.any():
        points[:, fitted.policy_rows(system, demand)] = rough.reorder_points(
            fitted.with_demand(system, demand), TRIED
        )
    return points


def _late(system: System, demand: Demand, points: Ints) -> list[float]:
    """Return the model's share of late units under these reorder points and under the optimiser's.

    That takes a search, so it is done for one trial in each year.
    """
    if not (system.warehouse and demand.rate.any()):
        return [0.0, 0.0]
    now, own = (
        fitted.with_demand(system, demand),
        points[fitted.policy_rows(system, demand)].tolist(),
    )
    sites = [n.site.replace(reorder_point=r) for n, r in zip(now.policy_nodes, own, strict=True)]
    weights = [n.demand_rate / now.demand_rate * bool(n.service_target) for n in now.demand_nodes]
    return [
        float(np.dot(weights, [1 - result.sites[n.row].service_level for n in now.demand_nodes]))
        for result in (method.evaluate(now.with_sites(sites)), best(now, False, quickly=True))
    ]


def _with_economic_quantities(system: System, rate: Floats) -> System:
    sites = []
    for node in system.policy_nodes:
        own = float(rate.sum() if node.site is system.warehouse else rate[node.row])
        wanted = one_site.economic_quantity(node.site, own)
        sites.append(node.site.replace(order_quantity=one_site.allowed(node.site, own, wanted)))
    return system.with_sites(sites)
