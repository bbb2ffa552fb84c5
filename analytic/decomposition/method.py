"""The method of Karaman (2017), in the two readings of docs/decomposition.md.

The retailers' merged orders are taken as a renewal process, and the warehouse's chain is solved.
From it come the weights ω_i(j), that the warehouse is j of its batches short of an order of i. Each
retailer's chain is then solved with a delay for those j batches added to its transit.
"""

import math
from collections import Counter

from analytic.decomposition import applicable, chains, linking, metrics
from analytic.decomposition.superposition import reduce_streams
from analytic.numerics.phase_type import erlang, from_transit
from analytic.results import at, site_result
from twoechelon.model.arrays import Floats
from twoechelon.model.results import Result
from twoechelon.model.system import System

READINGS = ("tables", "text")


def evaluate(system: System, reading: str) -> Result:
    """Return the paper's approximation of every site's metrics."""
    warehouse, unit = applicable.require(system), system.unit
    quantity = warehouse.order_quantity // unit
    top = warehouse.reorder_point // unit + quantity
    sizes = _order_sizes(system)
    supply = from_transit(warehouse.transit_time)
    with at(system.nodes[0].name):
        streams = (erlang(n.site.order_quantity, n.demand_rate) for n in system.demand_nodes)
        shortfall = chains.batch_demand(reduce_streams(streams), sizes, quantity, supply)

    seen, delay = shortfall.over_time, supply
    if reading == "tables":
        delay = erlang(math.ceil(supply.phases / 2), supply.phases / warehouse.transit_mean)
        if len(system.demand_nodes) == 1:
            seen = shortfall.seen_by_demand
    weights = {size: linking.batches_short(seen, top - size, quantity) for size in sizes}

    level = metrics.level(shortfall.over_time, top)
    inventory, backorders = metrics.stock(level)
    rows = [
        site_result(
            system.nodes[0],
            unit * inventory,
            unit * backorders,
            sum(share * weights[size][0] for size, share in sizes.items()),
            metrics.lead_time(shortfall.over_time, quantity, system.demand_rate / unit),
            unit * metrics.reserved(level, sizes),
        )
    ]
    solved: dict[object, Floats] = {}
    for node in system.demand_nodes:
        retailer = node.site
        rate, batch = retailer.demand_rate, retailer.order_quantity
        if (kind := (rate, batch, retailer.transit_time)) not in solved:
            with at(node.name):
                solved[kind] = linking.retailer_shortfall(retailer, delay, weights[batch // unit])
        level = metrics.level(solved[kind], retailer.reorder_point + batch)
        in_stock = level.probabilities[level.values > 0].sum()
        lead_time = metrics.lead_time(solved[kind], batch, rate)
        rows.append(site_result(node, *metrics.stock(level), in_stock, lead_time))
    return Result(system=system, method="decomposition", sites=tuple(rows), notes=system.notes)


def _order_sizes(system: System) -> dict[int, float]:
    """Return the share of the retailers' orders that has each size, in units of q."""
    rates: dict[int, float] = Counter()  # type: ignore[assignment]
    for node in system.demand_nodes:
        size = node.site.order_quantity // system.unit
        rates[size] += node.demand_rate / size
    return {size: rate / sum(rates.values()) for size, rate in rates.items()}
