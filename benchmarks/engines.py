"""The two simulation engines, on Table 4 at demand rate 2 unless stated."""

import itertools
from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import Any

import numpy as np
import simpy

import analytic
from benchmarks.timing import Row, ratio, seconds
from experiments.paper import published
from simulation import simulate
from twoechelon import Retailer, System, Warehouse
from twoechelon.model.results import METRICS

TABLE_4 = next(system for system in published.systems() if system.name == "Table 4, rate 2.0")
LONG, SHORT = 50_000_000, 500_000


def run(
    customers: int, system: System = TABLE_4, engine: str = "compiled", jobs: int = 1
) -> Callable[[], object]:
    return partial(simulate, system, customers=customers, engine=engine, jobs=jobs)


def lumpy(system: System, dispersion: float, scale: int = 1) -> System:
    """Return the system with this σ²/λ at each retailer, and with all quantities times `scale`."""
    sites = [
        site.replace(
            reorder_point=scale * site.reorder_point, order_quantity=scale * site.order_quantity
        )
        for site in (system.warehouse, *system.retailers)
    ]
    for index, retailer in enumerate(system.retailers, start=1):
        rate = scale * retailer.demand_rate
        sites[index] = sites[index].replace(demand_rate=rate, demand_sd=(dispersion * rate) ** 0.5)
    return system.with_sites(sites)


def paired_coverage(seeds: int, **options: Any) -> float:
    """Return the share of paired 95% intervals that cover an exactly known difference."""
    hub = Warehouse(reorder_point=4, order_quantity=8, transit_mean=2, holding_cost=1)
    shop = Retailer(
        demand_rate=1, reorder_point=1, order_quantity=4, transit_mean=1.5, count=2, holding_cost=1
    )
    baseline = System(warehouse=hub, retailers=[shop.replace(backorder_cost=5)])
    others = [
        baseline.replace(warehouse=hub.replace(reorder_point=0)),
        baseline.replace(retailers=[baseline.retailers[0].replace(demand_rate=1.5)]),
    ]
    exact = [analytic.evaluate(system) for system in (baseline, *others)]
    assert all(result.exact for result in exact)
    covered = []
    for seed in range(seeds):
        first, *runs = (simulate(e.system, seed=seed, jobs=1, **options) for e in exact)
        for result, truth in zip(runs, exact[1:], strict=True):
            sites = zip(result.differences_from(first), truth.sites, exact[0].sites, strict=True)
            for (found, new, old), metric in itertools.product(sites, METRICS):
                difference = getattr(new, metric) - getattr(old, metric)
                if abs(difference) > 1e-9:  # or else nothing is random
                    covered.append(abs(found[metric] - difference) <= found[f"{metric}_half_width"])
    return float(np.mean(covered))


def _exponentials() -> None:
    rng, block = np.random.default_rng(1), np.empty(50_000)  # it fits the cache: NumPy at its best
    for _ in range(LONG // len(block)):
        rng.standard_exponential(out=block)


def _timeouts() -> None:
    env = simpy.Environment()

    def ticks() -> Generator[simpy.Event, None, None]:
        for _ in range(SHORT):
            yield env.timeout(1.0)

    env.run(env.process(ticks()))


def measure() -> Iterator[Row]:
    replica = run(SHORT, engine="simpy")
    yield (
        "compiled engine against NumPy drawing exponentials",
        f"{ratio(_exponentials, run(LONG)):.2f}",
    )
    yield (
        "compiled engine against the SimPy replica",
        f"{ratio(replica, run(LONG)) * LONG / SHORT:.0f}×",
    )
    yield "SimPy replica against bare SimPy timeouts", f"{ratio(_timeouts, replica):.2f}"
    yield "two cores against one", f"{ratio(run(4 * LONG), run(4 * LONG, jobs=2)):.2f}×"
    wide = TABLE_4.replace(
        warehouse=TABLE_4.warehouse.replace(reorder_point=3330, order_quantity=10_000),
        retailers=[TABLE_4.retailers[0].replace(count=1000)],
    )
    yield (
        "time per customer, 1,000 retailers against 3",
        f"{ratio(run(4 * LONG, wide), run(4 * LONG), 3):.2f}×",
    )
    lumps = (
        ratio(run(LONG, lumpy(TABLE_4, d, scale=(d + 1) // 2)), run(LONG), 3) for d in (9, 999)
    )
    yield (
        "time per customer of 5 and of 500 units, against 1",
        ", ".join(f"{x:.2f}×" for x in lumps),
    )
    changes = (
        {"interarrival": {"distribution": "erlang", "phases": 2}},
        {"transit": {"distribution": "lognormal", "cv": 1}},
        {"lane": "crossing"},
    )
    varied = (
        TABLE_4.replace(retailers=[r.replace(**c) for r in TABLE_4.retailers]) for c in changes
    )
    yield (
        "time with renewal demand, lognormal transit and crossing lanes, against none",
        ", ".join(f"{ratio(run(LONG, system), run(LONG), 3):.1f}×" for system in varied),
    )
    yield (
        "paired 95% intervals that cover the difference: 1e5 customers, and precision 0.02",
        f"{paired_coverage(1000, customers=1e5):.1%}, "
        f"{paired_coverage(1000, customers=2e4, precision=0.02):.1%}",
    )
    yield "(seconds for 50 million customers on one core)", f"{seconds(run(LONG)):.2f}"
