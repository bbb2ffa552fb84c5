"""Each item's orders as they will be placed, once all purchases have been weighed together."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from functools import partial
from typing import NamedTuple

import numpy as np

from twoechelon.catalogue.item import Item, Supplier
from twoechelon.model.arrays import Floats
from twoechelon.model.errors import Fault, listed, option
from twoechelon.model.remarks import Log
from twoechelon.planning import ordering, projected_stock, projection, purchasing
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

    @property
    def on_order(self) -> int:
        return sum(order.units for order in self.review.open_orders)

    @property
    def most(self) -> int:
        """The highest position to which its own orders take it."""
        keys = self.review.site
        return max((keys.reorder_point or 0) + ordering.allowed(keys, keys.order_quantity or 1), 0)

    def value(self, units: float | None) -> float | None:
        if self.unit_cost is None or units is None:
            return None
        return round(units * self.unit_cost, 2)


class Plan(NamedTuple):
    item: Item  # with today's reorder points
    daily: Floats | None  # its forecast, as `projection.project` takes it
    sites: list[SitePlan]  # those whose stock is known
    has_given_points: bool = False

    @property
    def supplier(self) -> str | None:
        return self.item.supplier.name if self.item.supplier else None

    @property
    def supplier_is_closed(self) -> bool:
        return bool(self.item.supplier and self.item.supplier.reopens)

    @property
    def may_buy(self) -> bool:
        return not (self.item.is_discontinued or self.supplier_is_closed)

    @property
    def is_stocked(self) -> bool:
        """Where sales are lost, an R under 0 says that a site is not to have the item."""
        selling = (site for site in self.item.sites if site.demand_rate)
        return any(s.value("shortage") != "lost" or (s.reorder_point or 0) >= 0 for s in selling)

    def is_cut(self, site: SitePlan) -> bool:
        return site.review.order < site.due and self.may_buy

    def shortage(self, site: SitePlan, units: Floats) -> Floats:
        """Return the mean units short from this purchase's arrival until the next one's."""
        if not site.projection.pooled:
            return site.projection.expected_shortage(units)
        return np.asarray((self._lacking(site) - units[:, None]).clip(0).mean(axis=1))

    def _lacking(self, hub: SitePlan) -> Floats:
        """Return what the warehouse must buy, on each path of demand, to keep its shops supplied.

        Until the purchase arrives, the shops sell independently, and the warehouse makes up what
        they lack. It then shares out all that it has, to give each the same chance of running
        out, since stock in one shop serves no other. So from there on their quantiles add up.
        A shop takes no more than its policy asks for, however much is bought. A policy that we
        choose will by then have risen with the forecast.
        """
        lead, days = min(hub.projection.lead, hub.projection.days - 1), hub.projection.days
        longest = min(
            days + max(site.projection.lead for site in self.sites), projected_stock.MOST_DAYS
        )
        forecast = projection.ahead(self.item, self.daily, longest)
        coming = sum(site.on_order for site in self.sites[1:])
        unsent = min(max(-hub.review.level, 0), coming)  # of the shops' open orders
        spare = hub.review.level + unsent + sum(units for _, units in hub.projection.open_orders)
        spare -= sum(site.review.ship_now or 0 for site in self.sites)
        lacking, drawn = np.zeros((2, projected_stock.PATHS))
        shuffling = np.random.default_rng(0)  # the same for every item and every run
        for site in self.sites:
            stock, end = 0.0, days
            if not site.buys:
                on_its_way = site.on_order * (1 - unsent / (coming or 1))
                stock = site.review.level + on_its_way + (site.review.ship_now or 0)
                end += site.projection.lead
            if not (stock < 0 or forecast[site.number].any()):
                continue
            left = stock - shuffling.permutation(_demand(forecast[site.number, :lead], site))
            wanted = _demand(forecast[site.number, lead:end], site)
            if not site.buys:
                then, now = (forecast[site.number, a : a + end - lead].sum() for a in (lead, 0))
                rise = 0 if self.has_given_points else max(then - now, 0)
                wanted = wanted.clip(max=site.most + rise)
            lacking += (wanted - left.clip(0)).clip(0)
            drawn -= left.clip(max=0)
        floor = min(spare, 0) if hub.customers.loses_sales else -math.inf
        return np.asarray(lacking - (spare - drawn).clip(floor))

    def prevented(self, site: SitePlan, fewer: int, more: int) -> float:
        """Return the units of shortage that the larger of two orders is expected to prevent."""
        before, after = self.shortage(site, np.array([fewer, more], float))
        return float(before - after)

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


Purchase = tuple[Plan, SitePlan]


def _demand(forecast: Floats, site: SitePlan) -> Floats:
    """Return evenly spaced quantiles of the demand of a site's own customers over these days."""
    days, dispersion = len(forecast), projection.dispersion(site.review.site)
    if not forecast.any():
        return np.zeros(projected_stock.PATHS)
    return np.sort(
        projected_stock.lacks(0, np.zeros(days), forecast, dispersion, 0, days, False)[0]
    )


def planned(item: Item, reviews: Sequence[Review | None], daily: Floats | None) -> Plan:
    sites, projections = [], projection.project(item, reviews, daily)
    for number, (review, ahead) in enumerate(zip(reviews, projections, strict=True)):
        if review and ahead:
            costs = (site.unit_cost for site in (review.site, *item.sites))
            cost = next((cost for cost in costs if cost is not None), None)
            buys = review.site.is_warehouse or not item.warehouse
            sites.append(SitePlan(number, review, review.order, ahead, buys, cost))
    return Plan(item, daily, sites)


def date_in(days: int, today: date) -> date:
    """A valid lead time may outlast the calendar."""
    return today + timedelta(min(days, (date.max - today).days))


def buyers(plans: Sequence[Plan]) -> Iterator[Purchase]:
    return ((plan, site) for plan in plans for site in plan.sites if site.buys)


def settled(plans: Sequence[Plan], budget: float | None, log: Log) -> list[Plan]:
    """Buy nothing that is discontinued, keep to the budget, and reach suppliers' minimums."""
    plans = [_run_down(plan) if plan.item.is_discontinued else plan for plan in plans]
    if names := [p.item.name for p, site in buyers(plans) if site.review.order < site.due]:
        log.note(
            f"discontinued items are not bought, and their stock is sent out: {listed(names)}."
        )
    _warn_of_closures(plans, log)
    plans = [p if p.may_buy else p.with_orders(_no_purchase(p)) for p in plans]
    unpriced = [p.item for p, site in buyers(plans) if site.review.order and site.unit_cost is None]
    if budget is not None:
        text = f"it is not bought, since {option('budget')} needs its unit_cost. Give that."
        log.refuse(*(Fault(item.name, text) for item in unpriced))
    unknown = {item.supplier for item in unpriced if budget is None}  # is the value of their order
    lines = [_line(plan, site, budget, unknown) for plan, site in buyers(plans)]
    bought = iter(purchasing.choose(lines, budget))
    return [p.with_orders({s.number: next(bought) for s in p.sites if s.buys}) for p in plans]


def _no_purchase(plan: Plan) -> dict[int, int]:
    return {site.number: 0 for site in plan.sites if site.buys}


def _warn_of_closures(plans: Sequence[Plan], log: Log) -> None:
    closed = defaultdict(list)
    for plan, site in buyers(plans):
        if plan.item.supplier and plan.supplier_is_closed and site.review.order:
            closed[plan.item.supplier].append(plan.item.name)
    for supplier, names in closed.items():
        log.warn(
            f"{supplier.name} takes no order until {supplier.reopens}, so nothing is bought of "
            f"{listed(names)}. Order then, or buy elsewhere."
        )


def _run_down(plan: Plan) -> Plan:
    """A shop waits for nothing, unless a purchase is still on its way."""
    is_coming = any(site.buys and site.review.open_orders for site in plan.sites)
    orders = _no_purchase(plan)
    for site in plan.sites:
        if site.review.ship_now is not None and not is_coming:
            orders[site.number] = site.review.ship_now
    return plan.with_orders(orders)


def _line(
    plan: Plan, site: SitePlan, budget: float | None, unknown: set[Supplier | None]
) -> purchasing.Line:
    review, supplier = site.review, plan.item.supplier
    due = soon = 0 if site.unit_cost is None and budget is not None else review.order
    if site.unit_cost and review.rate and plan.may_buy and plan.is_stocked:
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
        partial(plan.shortage, site),
    )


def under_minimum(plans: Sequence[Plan]) -> dict[Supplier, list[Purchase]]:
    """Return the lines of each order that is not known to reach its supplier's minimum value."""
    orders = defaultdict(list)
    for plan, site in buyers(plans):
        if plan.item.supplier and site.review.order:
            orders[plan.item.supplier].append((plan, site))
    return {s: own for s, own in orders.items() if value_of(own) < (s.minimum_value or 0)}


def value_of(lines: Sequence[Purchase]) -> float:
    return round(math.fsum(line.value(line.review.order) or 0 for _, line in lines), 2)


class Cut(NamedTuple):
    """What a budget took from the lines that it cut, and their customers until the next order."""

    lines: int
    value: float
    lost: float  # units more that are expected to find no stock
    demand: float  # that is forecast for the same days


def cut(plans: Sequence[Plan]) -> Cut:
    lines = [(plan, site) for plan, site in buyers(plans) if plan.is_cut(site)]
    return Cut(
        len(lines),
        math.fsum(site.value(site.due - site.review.order) or 0 for _, site in lines),
        math.fsum(plan.prevented(site, site.review.order, site.due) for plan, site in lines),
        math.fsum(site.customers.forecast[site.projection.lead :].sum() for _, site in lines),
    )
