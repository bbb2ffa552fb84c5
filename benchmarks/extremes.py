"""Systems from across all the stated limits, optimised under a cap on memory."""

import math
import resource
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

import analytic
from benchmarks.timing import Row
from twoechelon import InputError, Retailer, System, Warehouse
from twoechelon.model import limits
from twoechelon.runtime import workers

SYSTEMS = 200
ADDRESS_SPACE = 2_500_000_000


def system(number: int) -> System:
    """Return a valid system of up to 50 retailers, with everything else anywhere in its range."""
    rng = np.random.default_rng([13, number])

    def between(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    def site(rate: float, in_transit: float) -> dict[str, Any]:
        lane = str(rng.choice(["pipeline", "pipeline", "measured", "queue"]))
        quantity = in_transit * (between(1.05, 20) if lane == "queue" else between(1e-3, 30))
        mean, most_cv = in_transit / rate, 1 if lane == "measured" else limits.TRANSIT_CV
        laws = [{}, {"transit_sd": mean * between(0.01, most_cv)}]
        laws.append({"transit_phases": round(between(1, limits.TRANSIT_PHASES))})
        keys = {"order_quantity": min(math.ceil(quantity), limits.ORDER_QUANTITY), "lane": lane}
        return keys | laws[rng.integers(3)] | {"reorder_point": 0, "transit_mean": mean}

    while True:
        volume, time_scale, retailers = between(0.1, limits.TRANSIT_DEMAND), between(1e-3, 1e3), []
        dispersion = between(1, limits.DISPERSION) if rng.random() < 0.5 else 1
        with suppress(InputError):
            for _ in range(count := round(between(1, 50))):
                rate = volume / count / time_scale * between(0.1, 2)
                keys = site(rate, rate * time_scale * between(0.02, 1))
                keys["demand_sd"] = math.sqrt(rate * max(dispersion * between(0.3, 1), 1))
                keys["service_target"] = 1 - between(0.001, 0.3)
                retailers.append(Retailer(demand_rate=rate, holding_cost=1, **keys))
            total = sum(retailer.demand_rate for retailer in retailers)
            warehouse = Warehouse(holding_cost=between(0.1, 1), **site(total, total * time_scale))
            return System(name=str(number), warehouse=warehouse, retailers=retailers)


def attempt(number: int) -> tuple[str, float, float]:
    """Return how one system ends, its seconds, and the peak megabytes of this process so far."""
    resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE, ADDRESS_SPACE))
    start, ending = time.perf_counter(), "solved"
    try:
        with warnings.catch_warnings(action="ignore"):
            analytic.optimize(system(number))
    except InputError:
        ending = "refused"
    except MemoryError:
        ending = "out of memory"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    return ending, time.perf_counter() - start, peak


def measure() -> Iterator[Row]:
    with workers.processes(workers.job_count(None)) as pool:
        endings, seconds, peaks = zip(*workers.in_order(attempt, range(SYSTEMS), pool), strict=True)
    kinds = ("solved", "refused", "out of memory")
    label = (
        f"{SYSTEMS} systems from across the limits, in 2.5 GB of address space: {', '.join(kinds)}"
    )
    yield label, ", ".join(str(endings.count(kind)) for kind in kinds)
    yield (
        "(their median and longest seconds, and peak megabytes)",
        f"{np.median(seconds):.1f}, {max(seconds):.0f}, {max(peaks):.0f}",
    )
