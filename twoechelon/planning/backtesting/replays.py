"""One item's real sales, replayed under the policies that each method would have set."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analytic.optimiser.corrections import Correction
from simulation import replay
from simulation.history import Replay, Sales
from simulation.replay import Replayed
from twoechelon.catalogue.history import Calendar, History
from twoechelon.model import limits
from twoechelon.model.arrays import Bools, Ints
from twoechelon.model.errors import InputError
from twoechelon.model.results import Score
from twoechelon.model.system import System
from twoechelon.planning.backtesting import customers, fitted, schedule, textbook
from twoechelon.planning.backtesting.fitted import Sold
from twoechelon.planning.backtesting.schedule import Plan, Schedule

# The textbook's curve of stock against service. On lumpy sales it needs a very large z.
CURVE_Z = (-1, 0, 0.5, 1, 1.3, 1.645, 2, 2.4, 2.8, 3.3, 4, 4.7, 5.5, 6.5, 8, 10, 12, 15, 20)
_BRIEF_WARM_UP = 56  # days, and two exposures: several usual order cycles
RIVAL_HISTORIES = 39  # by chance, real sales do worse than all of them once in 40


class Backtest(NamedTuple):
    plan: Plan
    replays: dict[str, Replayed]  # by method
    scores: dict[str, Score]
    curve: list[Score]  # the textbook's, at each of CURVE_Z
    promised: float  # the fill rate that the optimiser's policies were to give
    missed: bool  # by more than chance allows


class Replayer(NamedTuple):
    """All that the replays of one backtest have in common."""

    calendar: Calendar
    schedule: Schedule
    seed: int
    engine: str
    scored: Bools  # [day, node]: from the first policy on, where demand is known
    skipped: int = 0  # days at the start that are not replayed, and are not in a `Replayed`

    def briefly(self, system: System) -> "Replayer":
        """Return one for the many replays of which only a total is kept."""
        warm_up = _BRIEF_WARM_UP + 2 * math.ceil(fitted.exposures(system).max())
        return self._replace(engine="compiled", skipped=max(self.schedule.first - warm_up, 0))

    def run(self, system: System, sales: Sales, points: Ints, method: str = "") -> Replayed:
        """Replay the sales under these reorder points [refit, node]."""
        days = slice(self.skipped, None)
        given = Replay(
            system,
            sales._replace(first=sales.first[days]),
            self.schedule.daily(points, self.calendar)[days],
            self.seed,
            self.schedule.first - self.skipped,
        )
        return replay.run(given, self.scored[days], method, self.engine)

    def score(self, replayed: Replayed) -> Score:
        result = replayed.result
        stock = sum(site.inventory + site.reserved for site in result.sites)
        served, asked = (
            x[self.scored[self.skipped :]].sum() for x in (replayed.served, replayed.asked)
        )
        return Score(float(served), float(asked), stock, result.cost)


def scored_days(system: System, known: Bools, calendar: Calendar, schedule: Schedule) -> Bools:
    """Say which days count [day, node], from when demand is `known` [node, period].

    The warehouse's count while any retailer's do.
    """
    known = calendar.daily(known).T
    shops = [node.row for node in system.demand_nodes]
    known[: schedule.first] = False
    if system.warehouse:
        known[:, 0] = known[:, shops].any(axis=1)
    return known


def run(
    system: System,
    sold: Sold,
    corrections: Sequence[Correction],
    replayer: Replayer,
    has_policy: bool,
    order_quantities: bool,
) -> Backtest:
    """The system's own demand keys are not used."""
    history, when = sold.history, replayer.schedule
    require_replayable(history)
    plan = schedule.optimized(system, sold, when.every, corrections, order_quantities)
    mean, sd = schedule.lead_time_demands(system, history.totals(), when)
    factors = [
        own_z := textbook.safety_factors(system),
        textbook.fill_rate_factors(plan.system, sd),
        *(0 * own_z + z for z in CURVE_Z),
    ]
    usual, by_fill_rate, *others = (textbook.reorder_points(system, mean, sd, z) for z in factors)
    policies = {"textbook": (plan.system, usual)}
    if has_policy:
        in_file = [site.reorder_point for site in system.sites]
        policies["file"] = system, np.tile(in_file, (len(usual), 1))
    policies["textbook-fill-rate"] = plan.system, by_fill_rate
    policies["single-echelon"] = plan.system, plan.single_echelon
    sales, quick = customers.real(history), replayer.briefly(system)
    # Only ours is followed through its warm-up. The others skip it where that changes no figure.
    alike = replayer._replace(skipped=quick.skipped if _forgets(system) else 0)
    replays = {"optimized": replayer.run(plan.system, sales, plan.points, "optimized")}
    scores = {"optimized": replayer.score(replays["optimized"])}
    for name, (own, points) in policies.items():
        replays[name] = alike.run(own, customers.folded(sales, own, alike.skipped), points, name)
        scores[name] = alike.score(replays[name])
    sales, alike = (
        customers.folded(sales, plan.system, alike.skipped),
        alike._replace(engine="compiled"),
    )
    curve = [alike.score(alike.run(plan.system, sales, points)) for points in others]
    ours, timed = replays["optimized"], history.time_of_day is not None
    promised = _promised(plan, ours, replayer)
    missed = scores["optimized"].fill_rate < promised and _beyond_chance(ours, plan, quick, timed)
    return Backtest(plan, replays, scores, curve, promised, missed)


def _forgets(system: System) -> bool:
    """Say whether all that is left of old sales is each site's position."""
    is_random = any(site.holds_up or site.transit_time.variance for site in system.sites)
    return not (system.loses_sales or is_random)


def require_replayable(history: History) -> None:
    if (peak := history.daily().sum(axis=0).max()) > limits.REPLAYED_UNITS:
        raise InputError(
            f"it sells {peak:,} units on one day, and a replay takes {limits.REPLAYED_UNITS:,} at "
            "most. Count the item in larger units."
        )


def _promised(plan: Plan, replayed: Replayed, replayer: Replayer) -> float:
    """Average the sites' targets over the units asked for. With none, take the model's figure."""
    system, measured = plan.system, slice(replayer.schedule.first, None)
    targets = np.array([node.service_target for node in system.nodes], float)
    promises = np.where(targets > 0, targets, np.nan_to_num(plan.service))
    daily = replayer.schedule.daily(promises, replayer.calendar)[measured]
    asked = (replayed.asked * replayer.scored)[measured]
    return float(
        np.average(daily, weights=asked)
        if asked.any()
        else promises[:, [n.row for n in system.demand_nodes]].mean()
    )


def _beyond_chance(real: Replayed, plan: Plan, replayer: Replayer, timed: bool) -> bool:
    """Say whether the policies do better on each of many histories drawn from their forecasts.

    Each day's late units are set against that day's forecast. Otherwise the huge forecasts that
    follow a surprise would excuse it.
    """
    rng = np.random.default_rng(replayer.seed)
    measured = slice(replayer.schedule.first - replayer.calendar.days, None)  # from the end
    rate, sd = (replayer.schedule.daily(x, replayer.calendar) for x in (plan.rate, plan.sd))
    rate[: replayer.skipped] = 0
    expected = rate[measured].sum(axis=1).clip(1 / replayer.schedule.every)

    def lateness(replayed: Replayed) -> float:
        late = (replayed.asked - replayed.served)[measured] * replayer.scored[measured]
        return float(late.sum(axis=1) @ (1 / expected))

    others = (replayer._replace(seed=replayer.seed + 1 + k) for k in range(RIVAL_HISTORIES))
    rivals = (
        other.run(plan.system, customers.drawn(rng, rate, sd, timed), plan.points)
        for other in others
    )
    return all(lateness(rival) < lateness(real) for rival in rivals)
