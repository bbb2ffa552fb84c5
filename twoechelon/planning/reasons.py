"""Why each site orders what it does, in figures that add up.

    forecast + safety_stock − on_hand − on_order + owed + adjustment = order

A site orders once its position is at R or under, so the first two make R + 1.
"""

from collections.abc import Iterator

from twoechelon.model.results import Record
from twoechelon.planning.plans import Plan, SitePlan

FIGURES = ("forecast", "safety_stock", "on_hand", "on_order", "owed", "adjustment", "order")
COLUMNS = ("system", "site", "days", *FIGURES, "reason")


def reason(plan: Plan, site: SitePlan) -> Record:
    review = site.review
    level, forecast = (review.site.reorder_point or 0) + 1, site.customers.forecast.sum()
    on_order, need = sum(order.units for order in review.open_orders), level - review.position
    parts = [(units, cause) for units, cause in _adjustments(plan, site, need) if units]
    return {
        "system": plan.item.name,
        "site": review.site.name,
        "days": site.projection.days,
        "forecast": (forecast := round(float(forecast), 1)),
        "safety_stock": round(level - forecast, 1),
        "on_hand": review.on_hand,
        "on_order": on_order,
        "owed": review.on_hand + on_order - review.position,
        "adjustment": review.order - need,
        "order": review.order,
        "reason": "; ".join(f"{cause}: {units:+,}" for units, cause in parts),
    }


def _adjustments(plan: Plan, site: SitePlan, need: int) -> Iterator[tuple[int, str]]:
    """Yield the steps from what the site needs to what it orders, each with its cause."""
    keys, order = site.review.site, site.review.order
    if need <= 0 and not (site.due and plan.item.is_discontinued):
        yield site.due - need, "more in stock than is needed"
    elif plan.item.is_discontinued and (site.buys or order < site.due):
        yield order - need, "discontinued, and not bought again"
        return
    elif site.due < need:
        yield site.due - need, "no order can be placed today"
    else:
        quantity, pack = keys.order_quantity or 1, keys.value("pack_size")
        batches = min(-(-need // quantity) * quantity, site.due)
        least = min(max(batches, keys.value("minimum_order")), site.due)
        yield batches - need, f"whole {'packs' if quantity == pack else 'batches'} of {quantity:,}"
        yield least - batches, f"the minimum order of {keys.value('minimum_order'):,}"
        yield site.due - least, f"whole packs of {pack:,}"
    if order > site.due:
        yield order - site.due, "bought early, for the supplier's minimum value"
    else:
        yield order - site.due, "cut for the budget"
