"""Each item's orders as they will be placed, once all purchases have been weighed together."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from twoechelon.catalogue.item import Item, Supplier
from twoechelon.model.arrays import Floats
from twoechelon.model.errors import Fault, option
from twoechelon.model.remarks import Log
from twoechelon.planning import ordering, projection, purchasing
from twoechelon.planning.ordering import Review
from twoechelon.planning.projection import Projection

# What the rule would buy within two more orders, or two weeks, may fill up a supplier's minimum.
_SOON_ORDERS, _SOON_DAYS = 2, 14


class SitePlan(NamedTuple):
    number: int  # among its item's sites
    review: Review  # with the order that is placed
    due: int  # what the ordering rule asked for
    projection: Projection
    buys: bool  # from a supplier
    unit_cost: float | None

    @property
    def customers(self) -> Projection:
        """At a warehouse, that is all sites as one."""
        return self.projection.pooled or self.projection

    def value(self, units: float | None) -> float | None:
        if self.unit_cost is None or units is None:
            return None
        return round(units * self.unit_cost, 2)

    def prevented(self, fewer: int, more: int) -> float:
        """Return the units of shortage that the larger of two orders is expected to prevent."""
        before, after = self.projection.expected_shortage(np.array([fewer, more], float))
        return float(before - after)


class Plan(NamedTuple):
    item: Item  # with today's reorder points
    daily: Floats | None  # its forecast, as `projection.project` takes it
    sites: list[SitePlan]  # those whose stock is known

    @property
    def supplier(self) -> str | None:
        return self.item.supplier.name if self.item.supplier else None

    def is_cut(self, site: SitePlan) -> bool:
        return site.review.order < site.due and not self.item.is_discontinued

    def with_orders(self, orders: dict[int, int]) -> "Plan":
        """Return the plan with other orders at the sites of these numbers, projected anew."""
        if all(orders.get(s.number, s.review.order) == s.review.order for s in self.sites):
            return self
        reviews: list[Review | None] = [None] * len(self.item.sites)
        unasked = 0  # of the warehouse, by its shops
        for site in reversed(self.sites):
            review, order = site.review, orders.get(site.number, site.review.order)
            position = review.position + (unasked if site.buys else 0)
            reviews[site.number] = review._replace(order=order, position=position)
            if not site.buys:
                unasked += review.order - order
        pairs = zip(planned(self.item, reviews, self.daily).sites, self.sites, strict=True)
        return self._replace(sites=[new._replace(due=old.due) for new, old in pairs])


def planned(item: Item, reviews: Sequence[Review | None], daily: Floats | None) -> Plan:
    sites, projections = [], projection.project(item, reviews, daily)
    for number, (review, ahead) in enumerate(zip(reviews, projections, strict=True)):
        if review and ahead:
            costs = (site.unit_cost for site in (review.site, *item.sites))
            cost = next((cost for cost in costs if cost is not None), None)
            buys = review.site.is_warehouse or not item.warehouse
            sites.append(SitePlan(number, review, review.order, ahead, buys, cost))
    return Plan(item, daily, sites)


def buyers(plans: Sequence[Plan]) -> Iterator[tuple[Plan, SitePlan]]:
    return ((plan, site) for plan in plans for site in plan.sites if site.buys)


def settled(plans: Sequence[Plan], budget: float | None, log: Log) -> list[Plan]:
    """Buy nothing that is discontinued, keep to the budget, and reach suppliers' minimums."""
    plans = [_run_down(plan) if plan.item.is_discontinued else plan for plan in plans]
    unpriced = [p.item for p, site in buyers(plans) if site.review.order and site.unit_cost is None]
    if budget is not None:
        text = f"it is not bought, since {option('budget')} needs its unit_cost. Give that."
        log.refuse(*(Fault(item.name, text) for item in unpriced))
    unknown = {item.supplier for item in unpriced if budget is None}  # is the value of their order
    lines = [_line(plan, site, budget, unknown) for plan, site in buyers(plans)]
    bought = iter(purchasing.choose(lines, budget))
    return [p.with_orders({s.number: next(bought) for s in p.sites if s.buys}) for p in plans]


def _run_down(plan: Plan) -> Plan:
    """A shop waits for nothing, unless a purchase is still on its way."""
    is_coming = any(site.buys and site.review.open_orders for site in plan.sites)
    orders = {site.number: 0 for site in plan.sites if site.buys}
    for site in plan.sites:
        if site.review.ship_now is not None and not is_coming:
            orders[site.number] = site.review.ship_now
    return plan.with_orders(orders)


def _line(
    plan: Plan, site: SitePlan, budget: float | None, unknown: set[Supplier | None]
) -> purchasing.Line:
    review, supplier = site.review, plan.item.supplier
    due = soon = 0 if site.unit_cost is None and budget is not None else review.order
    if site.unit_cost and review.rate and not plan.item.is_discontinued:
        days = max(_SOON_ORDERS * review.site.value("review_period"), _SOON_DAYS)
        above = review.position + due - (review.site.reorder_point or 0)
        if (falls := review.rate * days - above) >= 0:
            quantity = review.site.order_quantity or 1
            soon = ordering.allowed(review.site, due + quantity * (int(falls // quantity) + 1))
    return purchasing.Line(
        None if supplier in unknown else supplier,
        site.unit_cost or 0.0,
        review.site.value("pack_size"),
        ordering.allowed(review.site, 1),
        due,
        soon,
        site.projection.expected_shortage,
    )


def under_minimum(plans: Sequence[Plan]) -> dict[Supplier, list[SitePlan]]:
    """Return the lines of each order that is not known to reach its supplier's minimum value."""
    orders = defaultdict(list)
    for plan, site in buyers(plans):
        if plan.item.supplier and site.review.order:
            orders[plan.item.supplier].append(site)
    return {s: own for s, own in orders.items() if value_of(own) < (s.minimum_value or 0)}


def value_of(lines: Sequence[SitePlan]) -> float:
    return round(math.fsum(line.value(line.review.order) or 0 for line in lines), 2)


class Cut(NamedTuple):
    """What a budget took from the lines that it cut, and their customers until the next order."""

    lines: int
    value: float
    lost: float  # units more that are expected to find no stock
    fill_rates: tuple[float, float] | None  # with the whole orders and with the cut ones


def cut(plans: Sequence[Plan]) -> Cut:
    lines = [site for plan, site in buyers(plans) if plan.is_cut(site)]
    demand, short = 0.0, np.zeros(2)
    for site in lines:
        demand += (asked := float(site.customers.forecast[site.customers.lead :].sum()))
        orders = np.array([site.due, site.review.order], float)
        short += site.projection.expected_shortage(orders).clip(max=asked)
    return Cut(
        len(lines),
        math.fsum(site.value(site.due - site.review.order) or 0 for site in lines),
        math.fsum(site.prevented(site.review.order, site.due) for site in lines),
        (1 - short[0] / demand, 1 - short[1] / demand) if demand else None,
    )
