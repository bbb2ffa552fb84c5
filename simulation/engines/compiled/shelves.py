"""One retailer's stock through a block, from the times of its deliveries and its customers.

A delivery at the instant of a sale is in time for it.
"""

import numpy as np

from simulation.engines.compiled.state import Served, Sites
from simulation.history import Customers
from twoechelon.model.arrays import Floats, Ints
from twoechelon.runtime.jit import inlined, lean, vectorised


@inlined
def serve(sites: Sites, site: int, arrivals: Floats, customers: Customers, end: float) -> Served:
    """Serve a retailer's customers, and leave its level as it is at `end`."""
    level = sites.level[site]
    start, stop = customers.first[site], customers.first[site + 1]
    times, quantity = customers.times[start:stop], sites.order_quantity[site]
    if sites.geometric_p[site]:
        served = _any_sizes(level, quantity, arrivals, times, customers.units[start:stop], end)
    else:
        served = _single_units(level, quantity, arrivals, times, end)
    sites.level[site] += quantity * len(arrivals) - served.demands
    return served


@lean
def _any_sizes(
    level: int, quantity: int, arrivals: Floats, times: Floats, units: Ints, end: float
) -> Served:
    """Follow the level from event to event."""
    clock = inventory = backorders = 0.0
    received = demands = at_once = 0
    for k in range(len(times) + 1):
        time, asked = (times[k], units[k]) if k < len(times) else (end, 0)
        while received < len(arrivals) and arrivals[received] <= time:
            inventory += max(level, 0) * (arrivals[received] - clock)
            backorders += max(-level, 0) * (arrivals[received] - clock)
            clock, level, received = arrivals[received], level + quantity, received + 1
        inventory += max(level, 0) * (time - clock)
        backorders += max(-level, 0) * (time - clock)
        at_once += min(max(level, 0), asked)
        clock, level, demands = time, level - asked, demands + asked
    return Served(inventory, backorders, demands, at_once)


@lean
def _single_units(level: int, quantity: int, arrivals: Floats, times: Floats, end: float) -> Served:
    """Match the n-th unit with the n-th customer, and visit only the customers who wait.

    A matched pair adds (sale − arrival)⁺ to inventory, and (arrival − sale)⁺ to backorders. So the
    inventory is Σ sales − Σ arrivals + those backorders. What is left from earlier blocks counts
    from 0, and what stays unmatched until `end`.
    """
    unsold_time = waited = other_waits = arrival_sum = 0.0
    owed, matched, at_once, any_held = max(-level, 0), 0, 0, False
    for batch in range(-1, len(arrivals)):  # −1 is the stock at the start
        arrival, units = (arrivals[batch], quantity) if batch >= 0 else (0.0, max(level, 0))
        if owed:
            repaid = min(owed, units)
            other_waits += repaid * arrival
            owed, units = owed - repaid, units - repaid
        sold = min(units, len(times) - matched)
        k, matched = matched, matched + sold
        while k < matched and times[np.uint64(k)] < arrival:
            waited += arrival - times[np.uint64(k)]
            k += 1
        at_once += matched - k
        any_held = any_held or (k < matched and times[matched - 1] > arrival)
        arrival_sum += sold * arrival
        unsold_time += (units - sold) * (end - arrival)
    for k in range(matched, len(times)):
        other_waits += end - times[k]
    # If no unit was held the difference is 0, and its rounding must not pass for stock.
    held = max(_total(times[:matched]) - arrival_sum + waited, 0.0) if any_held else 0.0
    return Served(unsold_time + held, waited + other_waits + owed * end, len(times), at_once)


@vectorised
def _total(values: Floats) -> float:
    total = 0.0
    for k in range(len(values)):
        total += values[k]
    return total
