"""`backtest`: what each method's policies would have done on the sales that followed."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self, Unpack

import numpy as np

from analytic.optimiser.corrections import Correction
from twoechelon.catalogue.history import History
from twoechelon.files import records
from twoechelon.files.items import POLICY, Item, item_of
from twoechelon.files.options import day
from twoechelon.model.results import Record
from twoechelon.model.system import System
from twoechelon.planning.backtesting import customers, replays, schedule, scores
from twoechelon.planning.backtesting.replays import Backtest as ItemBacktest
from twoechelon.planning.backtesting.replays import Replayer
from twoechelon.planning.backtesting.scores import ItemSummary
from twoechelon.planning.calibrating.catalogue import calibrations
from twoechelon.planning.calibrating.rule import Calibration
from twoechelon.planning.reading.inputs import AnyNetwork, Inputs
from twoechelon.planning.reading.options import Running
from twoechelon.planning.running import catalogue
from twoechelon.planning.running.results import Results
from twoechelon.planning.running.tasks import Done, Outcome, Task, Work
from twoechelon.planning.running.verb import Parts, Runner, Simulate, Verb, settings
from twoechelon.report import summaries, views
from twoechelon.report.tables import Table

if TYPE_CHECKING:
    from twoechelon.report.charts import Chart


_LEGEND = (
    "The mean fill rate is over the items. An item is near its target if it is no more than "
    f"{100 * scores.NEAR:g} points short. Stock is the mean at all sites, and the last column "
    "sets it against the textbook's with z tuned in hindsight to serve as many units."
)


class _Refit(NamedTuple):
    date: str
    forecast: str  # its method
    target: float
    year_before: float  # the fill rate that uncorrected policies would have given
    planned: float
    shift: float
    factor: float


def backtest(
    network: AnyNetwork,
    *,
    start: date | str | None = None,
    every: int = 28,
    order_quantities: bool = False,
    calibration: bool = True,
    seed: int = 1,
    engine: str = "compiled",
    **options: Unpack[Running],
) -> Results:
    """Set policies from past sales alone, again and again, and replay the sales that followed.

    Args:
        network: A `System`, a path, a DataFrame, a list of these, or what `read` gave.
        start: The day of the first policy. By default it is 182 days into the sales, or halfway
            through shorter ones.
        every: The days from one policy to the next.
        order_quantities: Choose each Q as well, on the first day.
        calibration: Correct each policy's goals by how the year before it went.
        seed: Of any random transit times.
        engine: "compiled" or "simpy". Both give the same replay.
        **options: Those of `evaluate`. `sales` is required, here or in `read`.

    Returns:
        A record for each site and method. `.to_frame` also takes "methods" for the totals, "items"
        for each item's, "refits" for each one's forecast method and calibration, "policies" for all
        that the optimiser set, and "orders" for those that they placed. `.plot()` shows service
        against stock, and `.plot(item)` one item day by day.

    Raises:
        InputError: The input has a fault, or the sales leave no days before or after `start`.
    """
    return catalogue.run(
        lambda: Backtest(
            start=day("--from", start),
            every=every,
            order_quantities=bool(order_quantities),
            calibration=bool(calibration),
            simulation=settings({"seed": seed, "engine": engine}),
        ),
        network,
        options,
        Running,
    )


@dataclass(frozen=True, kw_only=True)
class Backtest(Verb):
    name: ClassVar[str] = "backtest"
    title: ClassVar[str] = "What each policy would have done"
    legend: ClassVar[str] = ""
    keeps_history: ClassVar[bool] = True
    shared_from: ClassVar[int] = 2
    more_tables: ClassVar[Mapping[str, Sequence[str]]] = {
        "policies": records.POLICIES,
        "orders": records.ORDERS,
    }

    start: date | None
    every: int
    order_quantities: bool
    calibration: bool
    period: str = ""
    refits: tuple[_Refit, ...] = ()

    @property
    def chosen_keys(self) -> tuple[str, ...]:
        return POLICY[: 1 + self.order_quantities]

    @property
    def hold(self) -> int:
        return self.every

    def columns(self, fitted: bool) -> tuple[str, ...]:
        return (*records.COLUMNS, "demand")

    def prepared(self, given: Inputs, run: Runner) -> Self:
        fitter = given.fitter
        calendar = fitter.chooser.totals.calendar
        days = schedule.starting(calendar, self.start, self.every).days(calendar)
        found = [Calibration()] * len(days)
        if self.calibration:
            found = calibrations(given, list(given.items), days, self.order_quantities, run)
        last = f"at the last refit, {calendar.date_of(days[-1])}: "
        fitter.explain(fitter.chooser.outlook(days[-1]), last)
        fitter.explained += [last + text for text in found[-1].sentences() if self.calibration]
        refits = [
            _Refit(
                str(calendar.date_of(day)),
                fitter.chooser.contest(day).winner,
                own.target,
                own.achieved,
                own.correction.target(own.target),
                *own.correction,
            )
            for day, own in zip(days, found, strict=True)
        ]
        period = (
            f"{refits[0].date} to {calendar.date_of(calendar.days - 1)}, refitted every "
            f"{self.every} days"
        )
        return replace(self, start=calendar.date_of(days[0]), period=period, refits=tuple(refits))

    def plan(self, given: Inputs) -> tuple[Self, list[Work]]:
        fitter, calendar = given.fitter, given.fitter.chooser.totals.calendar
        days = schedule.starting(calendar, self.start, self.every).days(calendar)
        outlooks = list(map(fitter.chooser.outlook, days))
        if given.matcher and (theirs := given.matcher.forecasts):
            given.sources[-2].warnings += theirs.in_a_backtest(days.start, calendar.days)
        return self, [
            Work(source, item, Task(item, data=fitter.sold(item, outlooks)))
            for source in given.sources
            for item in source.items
        ]

    def _replayer(self, system: System, sold: History) -> Replayer:
        when = schedule.starting(sold.calendar, self.start, self.every)
        scored = replays.scored_days(system, sold.totals().known(), sold.calendar, when)
        return Replayer(sold.calendar, when, self.seed, dict(self.simulation)["engine"], scored)

    def solve(self, task: Task, simulate: Simulate) -> Outcome:
        replayer = self._replayer(system := task.item.system, task.data.history)
        corrections = [Correction(refit.shift, refit.factor) for refit in self.refits]
        done = replays.run(
            system, task.data, corrections, replayer, task.item.has_policy, self.order_quantities
        )
        each = done.replays.values()
        measured = replayer.scored[
            replayer.schedule.first :, [node.row for node in system.demand_nodes]
        ]
        return Outcome(
            name=system.name,
            spec=item_of(done.plan.system, "").spec,
            records=[
                record | {"demand": demand}
                for replayed in each
                for record, demand in zip(
                    replayed.result.to_records(), replayed.demand, strict=True
                )
            ],
            tables=[views.replays([r.result for r in each], [r.demand for r in each])],
            warnings=[*_warnings(done, replayer), *done.plan.warnings],
            summary=ItemSummary(
                system.name,
                done.promised,
                done.missed,
                done.scores,
                done.curve,
                (int((~measured).sum()), measured.size),
            ),
            more={
                "policies": list(_policies(done, replayer)),
                "orders": list(_orders(done, replayer)),
            },
        )

    def totals(self, parts: Parts) -> dict[str, list[Record]]:
        items = list(map(ItemSummary.from_json, parts))
        return {
            "methods": scores.by_method(items),
            "items": scores.by_item(items),
            "refits": [refit._asdict() for refit in self.refits],
        }

    def summary(self, parts: Parts) -> list[Table]:
        unknown, days = np.sum([ItemSummary.from_json(part).unknown for part in parts], axis=0)
        unscored = (
            f" Demand was unknown on {100 * unknown / days:.3g}% of the sites' days, when they "
            "had no stock, were closed or did not yet sell the item. Those days are not scored."
        )
        tables = summaries.backtest(
            (totals := self.totals(parts))["methods"], totals["items"], self.period
        )
        return [*tables, Table(_LEGEND + unscored * bool(unknown), [], [])]

    def terminal(self, parts: Parts, done: Iterable[Done]) -> Iterator[Table]:
        """Yield the summary, and the sites only if there is just one item."""
        yield from self.summary(parts) if parts else ()
        yield from super().terminal(parts, done) if len(parts) == 1 else ()

    def summary_charts(self, parts: Parts) -> Iterator["Chart"]:
        from twoechelon.report import backtest_charts

        curve = scores.curve(list(map(ItemSummary.from_json, parts)))
        yield backtest_charts.service_against_stock(
            (totals := self.totals(parts))["methods"], totals["items"], curve
        )

    def ranked(self, parts: Parts) -> list[str]:
        return [row["item"] for row in summaries.furthest_short(self.totals(parts)["items"])]

    def charts(self, done: Sequence[Done]) -> Iterator["Chart"]:
        """Replay the item's policies again, to see them day by day."""
        from twoechelon.report import backtest_charts

        [(_, _, task, outcome)] = done
        sold: History = task.data.history
        replayer = self._replayer(system := Item("", outcome.spec).system, sold)
        points, rate = (
            np.reshape(
                [row[key] or 0 for row in outcome.more["policies"]], (-1, len(system.policy_nodes))
            )
            for key in ("reorder_point", "demand_rate")
        )
        if own := system.own_customers:
            points = np.column_stack([points, np.full(len(points), own.reorder_point)])
            rate = np.column_stack([0 * rate[:, 0], rate[:, 1:], rate[:, 0]])
        sales, rate = sold.daily().T, replayer.schedule.daily(rate, sold.calendar)
        if system.warehouse:
            sales[:, 0], rate[:, 0] = sales.sum(axis=1), rate.sum(axis=1)
        course = backtest_charts.Course(
            system=system,
            dates=np.datetime64(sold.calendar.first) + np.arange(sold.calendar.days),
            first_measured=replayer.schedule.first,
            sales=sales,
            rate=rate,
            level=replayer.run(system, customers.real(sold), points).level,
            points=replayer.schedule.daily(points, sold.calendar),
        )
        yield backtest_charts.over_time(course)


def _warnings(done: ItemBacktest, replayer: Replayer) -> Iterator[str]:
    """They name no figure, so that all items with the same one share a line."""
    if done.missed:
        yield (
            "the fill rate misses its target by more than chance allows. Sales did what their "
            "past did not show."
        )
    asked = done.replays["optimized"].asked
    if not all(asked[:, node.row].any() for node in done.plan.system.demand_nodes):
        yield "some sites had no sales, and no demand was fitted there."
    if (
        (replayer.schedule.daily(done.plan.rate, replayer.calendar) == 0)
        & (asked > 0)
        & replayer.scored
    ).any():
        yield (
            "some sites sold before there was history to set a policy from. Those sales count in "
            "the fill rate."
        )


def _policies(done: ItemBacktest, replayer: Replayer) -> Iterator[Record]:
    """Yield every site's policy at each refit. A warehouse's demand is its own customers'."""
    plan, system = done.plan, done.plan.system
    for refit, day in enumerate(replayer.schedule.days(replayer.calendar)):
        for node in system.policy_nodes:
            buyers = -1 if system.own_customers and node.site is system.warehouse else node.row
            yield {
                "system": system.name,
                "site": node.name,
                "date": str(replayer.calendar.date_of(day)),
                "reorder_point": int(plan.points[refit, node.row]),
                "order_quantity": node.site.order_quantity,
                "demand_rate": float(plan.rate[refit, buyers]) or None,
                "demand_sd": float(plan.sd[refit, buyers]) or None,
            }


def _orders(done: ItemBacktest, replayer: Replayer) -> Iterator[Record]:
    """Yield what each site ordered on each day under the optimiser's policies."""
    system = done.plan.system
    ordered = done.replays["optimized"].ordered
    first = replayer.schedule.first
    for day, row in np.argwhere(ordered[first:]).tolist():
        if (node := system.nodes[row]).site is not system.own_customers:
            when = str(replayer.calendar.date_of(first + day))
            yield {
                "system": system.name,
                "site": node.name,
                "date": when,
                "units": int(ordered[first + day, row]),
            }
