"""The analytic methods and the optimiser."""

import statistics
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import ndtri

import analytic
from benchmarks.engines import LONG, lumpy, run
from benchmarks.timing import Row, ratio, seconds
from experiments.paper import published
from experiments.studies import random_systems
from simulation import simulate
from twoechelon import Retailer, System, Warehouse


def chain(count: int, rate: float = 2, supply: float = 10, largest: int = 30) -> System:
    """Return `count` different retailers on pipeline lanes, whose quantities share no factor."""
    rng, retailers = np.random.default_rng(count), []
    for _ in range(count):
        own, transit = rate * rng.uniform(0.25, 1.75), rng.uniform(1, 3)
        retailers.append(
            Retailer(
                demand_rate=own,
                reorder_point=round(own * transit + ndtri(0.85) * (own * transit) ** 0.5),
                order_quantity=int(rng.integers(largest // 6, largest + 1)),
                transit_mean=transit,
                transit_phases=8,
            )
        )
    total = sum(retailer.demand_rate for retailer in retailers)
    warehouse = Warehouse(
        reorder_point=round(total * supply),
        order_quantity=round(total * supply / 2),
        transit_mean=supply,
        transit_sd=supply / 10,
    )
    return System(warehouse=warehouse, retailers=retailers)


def large() -> System:
    """Return 200 retailers behind a lead-time demand of about 100,000 units."""
    return chain(200, rate=25, supply=20, largest=300)


def measure() -> Iterator[Row]:
    paper = published.systems()[:16]
    simulated = [seconds(run(LONG, system)) for system in paper]
    for method in ("refined", "decomposition"):
        solve = [partial(analytic.evaluate, system, method) for system in paper]
        times = [min(seconds(work) for _ in range(5)) for work in solve]
        gain = statistics.geometric_mean(np.divide(simulated, times))
        yield f"{method} against simulating 50 million customers", f"{gain:.0f}×"
    many, few = (partial(analytic.evaluate, chain(count)) for count in (500, 50))
    yield "refined, time for 500 different retailers against 50", f"{ratio(many, few):.1f}×"
    plain = {"the paper's": paper, "pipelines": [chain(count) for count in (3, 10, 50)]}
    plain["constant"] = [
        s.with_sites(
            [e.replace(transit_sd=None, transit_phases=None) for e in (s.warehouse, *s.retailers)]
        )
        for s in plain["pipelines"]
    ]
    for name, systems in plain.items():
        pairs = (
            (partial(analytic.evaluate, lumpy(s, 10)), partial(analytic.evaluate, s))
            for s in systems
        )
        slower = statistics.geometric_mean(ratio(*pair) for pair in pairs)
        yield f"refined at σ²/λ = 10 against Poisson: {name}", f"{slower:.1f}×"

    rng = np.random.default_rng(1)
    costs = []
    for family in ("pipeline", "queue", "constant") * 4:
        problem = random_systems.with_costs(rng, random_systems.network(rng, family, 50))
        chosen = analytic.optimize(problem).system
        costs.append(
            ratio(partial(analytic.optimize, problem), partial(analytic.evaluate, chosen), 3)
        )
    figure = f"{statistics.median(costs):.1f} ({min(costs):.1f} to {max(costs):.1f})"
    yield "reorder points for 50 retailers, in evaluations", figure

    system = large()
    yield (
        "(seconds for refined on the large system)",
        f"{seconds(partial(analytic.evaluate, system)):.1f}",
    )
    truth = simulate(system, customers=2e9)
    gaps = [
        abs(ours.backorders - site.backorders) / max(site.backorders, 0.05)
        for ours, site in zip(analytic.evaluate(system).sites, truth.sites, strict=True)
    ]
    noise = statistics.fmean(
        s.half_width["backorders"] / max(s.backorders, 0.05) for s in truth.sites
    )
    yield (
        "its mean error in backorders (simulation's interval)",
        f"{statistics.fmean(gaps):.1%} (±{noise:.1%})",
    )
