"""Systems, strategies and closed forms that several test files use."""

import csv
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from scipy import stats

from experiments.paper import published
from twoechelon import PhaseType, Retailer, System, Warehouse

ROOT = Path(__file__).parents[1]
PAPER = published.systems()[:16]
TWO_SPEEDS = PhaseType([0.3, 0.7], [[-1, 0.5], [0, -4]])


def policy(point, quantity, mean, **keys):
    return {"reorder_point": point, "order_quantity": quantity, "transit_mean": mean} | keys


def network(warehouse, *retailers):
    return System(warehouse=Warehouse(**warehouse), retailers=[Retailer(**r) for r in retailers])


def one_site(rate, transit, point, quantity, **keys):
    """A retailer behind a warehouse that never runs out."""
    return network(policy(0, 1, 0), policy(point, quantity, transit, demand_rate=rate, **keys))


def textbook(rate, transit, point, quantity):
    """Inventory, backorders and fill rate under Poisson demand and a constant lead time."""
    demand = np.arange(int(10 * rate * transit) + 60)
    level = np.arange(point + 1, point + quantity + 1)[:, None] - demand
    chance = stats.poisson.pmf(demand, rate * transit) / quantity
    return [(part * chance).sum() for part in (level.clip(0), (-level).clip(0), level > 0)]


def long_runs(system):
    rows = csv.DictReader((ROOT / "tests/data/long_runs.csv").read_text().splitlines())
    return [row for row in rows if published.name_of(row["table"], row["case"]) == system.name]


def standard_error(site, metric):
    return site.half_width[metric] / stats.t.ppf(0.975, 31)


@st.composite
def lanes(draw, rate, constant):
    quantity, keys = draw(st.sampled_from([1, 2, 3, 4, 6, 10])), {}
    load = draw(st.sampled_from([0, 0.1, 0.4, 0.7]))
    if constant or draw(st.booleans()):
        load *= 3
    else:
        keys["lane"] = "queue"
    mean = load * quantity / rate
    if not constant and mean:
        scaled = np.array(TWO_SPEEDS.generator) * TWO_SPEEDS.mean / mean
        laws = [{}, {"transit_phases": 1}, {"transit_phases": 12}, {"transit_sd": 1.2 * mean}]
        keys |= draw(st.sampled_from([*laws, {"transit": PhaseType(TWO_SPEEDS.initial, scaled)}]))
    point = draw(st.integers(-2 * quantity - 2, 12))
    return policy(point, quantity, mean, holding_cost=1, backorder_cost=4, order_cost=2, **keys)


@st.composite
def systems(draw, constant=False):
    """Small systems with negative reorder points, zero transit, small batches and ties."""
    rates = draw(st.lists(st.sampled_from([0.3, 1.0, 2.5]), min_size=1, max_size=3))
    counts = [draw(st.integers(1, 2)) for _ in rates]
    retailers = [
        draw(lanes(rate, constant)) | {"demand_rate": rate, "count": count}
        for rate, count in zip(rates, counts, strict=True)
    ]
    return network(draw(lanes(np.dot(rates, counts), constant)), *retailers)
