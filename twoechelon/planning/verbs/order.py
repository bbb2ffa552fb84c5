"""`order`: what each shop needs today, what the warehouse can send, and what to buy."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Self, Unpack

from analytic.optimiser.corrections import NONE, Correction
from analytic.optimiser.optimum import best
from analytic.optimiser.stocking import UNSTOCKED
from twoechelon.files.items import POLICY, UNKNOWN_RATE, Item, item_of
from twoechelon.model.errors import InputError
from twoechelon.model.results import Record
from twoechelon.model.sites import Site
from twoechelon.model.system import Node, System
from twoechelon.planning import reviewing
from twoechelon.planning.calibrating.catalogue import for_today
from twoechelon.planning.reading.inputs import AnyNetwork, Inputs
from twoechelon.planning.reading.options import Ordering, Running, Tables
from twoechelon.planning.reviewing import Review
from twoechelon.planning.running import catalogue
from twoechelon.planning.running.results import Results
from twoechelon.planning.running.tasks import Done, Outcome, Task, Work
from twoechelon.planning.running.verb import Parts, Runner, Simulate, Verb
from twoechelon.report import orders
from twoechelon.report.tables import Table

if TYPE_CHECKING:
    from twoechelon.report.charts import Chart

_COLUMNS = ("system", "site", "on_hand", "position", *POLICY, "order", "ship_now", "days_of_cover")
_SHOWN = 40  # rows of each table in a terminal
_ROUGH = (
    "the reorder points were chosen on figures that are only rough, as where many sales are lost. "
    "optimize names those, and checks them by simulation."
)
_NO_GOAL = {"holding_cost": 0, "backorder_cost": 0, "lost_sale_cost": 0, "service_target": None}


def order(
    network: AnyNetwork,
    *,
    stock: Tables,
    open_orders: "Tables | None" = None,
    calibration: bool = True,
    **options: Unpack[Running],
) -> Results:
    """Review every site's stock against its reorder point, and list today's orders.

    Args:
        network: A `System`, a path, a DataFrame, a list of these, or what `read` gave. Reorder
            points that it lacks are optimised first.
        stock: A row for each item and site, with `on_hand`, and perhaps `on_order` and
            `backorders`.
        open_orders: A row for each, with `item`, `site`, `units` and perhaps `due`. They stand in
            for `on_order`.
        calibration: As in `optimize`, for the reorder points that are missing.
        **options: Those of `evaluate`. With `sales`, today is the day after they end.

    Returns:
        A record for each site. One whose stock is not known has no order, and gets a warning.
        `.to_frame` also takes "purchases", "transfers", and "shortages" for what runs out before
        its delivery. `.save(folder)` writes those lists and a page to print.

    Raises:
        InputError: The input has a fault, or a reorder point is missing and cannot be chosen.
    """
    if stock is None:
        raise InputError("order needs the stock on hand. Give a file or a DataFrame as `stock`.")
    return catalogue.run(
        lambda: Order(calibration=bool(calibration)),
        network,
        {**options, "stock": stock, "open_orders": open_orders},
        Ordering,
    )


@dataclass(frozen=True, kw_only=True)
class Order(Verb):
    name: ClassVar[str] = "order"
    title: ClassVar[str] = "Today's orders"
    legend: ClassVar[str] = (
        "Days of cover are the stock on hand, less backorders, over the mean daily demand. An open "
        "order with no date is taken to be halfway."
    )
    has_item_sections: ClassVar[bool] = False
    more_tables: ClassVar[Mapping[str, Sequence[str]]] = {
        "purchases": ("system", "site", "units", "unit_cost", "value", "on_hand", "days_of_cover"),
        "transfers": (
            "system",
            "site",
            "units",
            "waiting",
            "unit_cost",
            "value",
            "on_hand",
            "days_of_cover",
        ),
        "shortages": ("system", "site", "on_hand", "runs_out", "delivery"),
    }

    calibration: bool
    correction: Correction = NONE
    today: str = ""
    has_sales: bool = False

    @property
    def heading(self) -> str:
        return f"Orders for {self.today}"

    @property
    def chosen_keys(self) -> tuple[str, ...]:
        return POLICY[:1]

    def columns(self, fitted: bool) -> tuple[str, ...]:
        return _COLUMNS

    @property
    def hold(self) -> int:
        return 1

    def is_light(self, task: Task) -> bool:
        return task.item.has_policy

    def prepared(self, given: Inputs, run: Runner) -> Self:
        lacking = [item for item in given.items if not item.has_policy and self.calibration]
        return replace(self, correction=for_today(given, lacking, False, run))

    def plan(self, given: Inputs) -> tuple[Self, list[Work]]:
        assert given.stock
        standings = iter(given.stock.standings)
        work = [
            Work(source, item, Task(item, data=(next(standings), item.left_out, item.unit_costs)))
            for source in given.sources
            for item in source.items
        ]
        return replace(self, today=str(given.stock.today), has_sales=bool(given.matcher)), work

    def solve(self, task: Task, simulate: Simulate) -> Outcome:
        item, outcome = task.item, Outcome("", task.item.spec)
        system = (
            item.system
            if item.has_policy
            else _optimized(item, outcome, self.has_sales, self.correction)
        )
        reviews = reviewing.review(system, task.data[0])
        costs = {
            id(n.site): cost for n, cost in zip(system.policy_nodes, item.unit_costs, strict=True)
        }
        any_cost = next((cost for cost in item.unit_costs if cost is not None), None)
        outcome.name, outcome.more = system.name, {table: [] for table in self.more_tables}
        for node, own in zip(system.nodes, reviews, strict=False):
            outcome.records.append(record := _record(system, node, own))
            cost = any_cost if costs[id(node.site)] is None else costs[id(node.site)]
            for table, row in _to_do(system, own, reviews[0], cost) if own else ():
                outcome.more[table].append({k: (record | row)[k] for k in self.more_tables[table]})
        outcome.summary = outcome.more
        return outcome

    def summary(self, parts: Parts, most: int | None = None) -> list[Table]:
        short, purchases, transfers = (
            [row for part in parts for row in part[table]]
            for table in ("shortages", "purchases", "transfers")
        )
        return orders.to_do(short, purchases, transfers, most)

    def terminal(self, parts: Parts, done: Iterable[Done]) -> Iterator[Table]:
        yield Table(self.heading, [], [])
        yield from self.summary(parts, _SHOWN) if parts else ()

    def charts(self, done: Sequence[Done]) -> Iterator["Chart"]:
        yield from ()


def _optimized(item: Item, outcome: Outcome, has_sales: bool, correction: Correction) -> System:
    """Choose the missing reorder points as a backtest does. Those that are given stay."""
    system = item.system
    is_missing = {
        n.row: bool(keys) for n, keys in zip(system.policy_nodes, item.left_out, strict=True)
    }
    points = dict.fromkeys(is_missing, UNSTOCKED)
    if any(node.demand_rate > UNKNOWN_RATE for node in system.demand_nodes):
        selling = [
            n
            for n in system.policy_nodes
            if n.site is system.warehouse or n.demand_rate > UNKNOWN_RATE
        ]
        goals = system.with_sites(
            [n.site if is_missing[n.row] else _fixed(n.site) for n in selling]
        )
        optimum = best(correction.applied(goals), order_quantities=False, quickly=True)
        for node, chosen in zip(selling, optimum.system.policy_nodes, strict=True):
            points[node.row] = chosen.site.reorder_point
        outcome.warnings += [_ROUGH] * bool(optimum.warnings)
    elif not has_sales:
        raise InputError(
            "a reorder_point is missing, and there is no demand to choose it by. Give either, or "
            "--sales FILE."
        )
    system = system.with_sites(
        [
            n.site.replace(reorder_point=points[n.row]) if is_missing[n.row] else n.site
            for n in system.policy_nodes
        ]
    )
    outcome.spec = item_of(system, "").spec
    outcome.notes.append("the network lacks some reorder points, so those were optimised.")
    return system


def _fixed(site: Site) -> Site:
    return site.replace(**{key: none for key, none in _NO_GOAL.items() if hasattr(site, key)})


def _record(system: System, node: Node[Site], own: Review | None) -> Record:
    return {
        "system": system.name,
        "site": node.name,
        "on_hand": own and own.on_hand,
        "position": own and own.position,
        "reorder_point": node.site.reorder_point,
        "order_quantity": node.site.order_quantity,
        "order": own and own.order,
        "ship_now": own and own.ship_now,
        "days_of_cover": own.cover if own and not math.isnan(own.cover) else None,
    }


def _to_do(
    system: System, own: Review, first: Review | None, cost: float | None
) -> Iterator[tuple[str, Record]]:
    """Yield a site's rows of the lists, each with the name of its list."""
    is_supplied = bool(system.warehouse and own.node.row)
    if own.node.site is not system.warehouse and (
        short := reviewing.shortage(own, first if is_supplied else None)
    ):
        yield "shortages", short._asdict()
    if own.order:
        units = own.ship_now if is_supplied else own.order
        row = {
            "units": units,
            "unit_cost": cost,
            "value": None if cost is None or units is None else round(units * cost, 2),
        }
        yield (
            ("transfers", row | {"waiting": None if units is None else own.order - units})
            if is_supplied
            else ("purchases", row)
        )
