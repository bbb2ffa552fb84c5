"""Review periods, lost sales, and today's orders for a large catalogue."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

import analytic
import twoechelon as te
from benchmarks import catalogues
from benchmarks.engines import LONG, SHORT, TABLE_4, run
from benchmarks.methods import chain
from benchmarks.timing import Row, ratio, seconds
from twoechelon import System

ITEMS = 9091  # of eleven sites each


def changed(system: System, **keys: object) -> System:
    """Give these keys to every site that takes them."""
    sites = (node.site for node in system.policy_nodes)
    return system.with_sites(
        [s.replace(**{k: v for k, v in keys.items() if hasattr(s, k)}) for s in sites]
    )


def measure() -> Iterator[Row]:
    constant = [
        changed(chain(count), transit_sd=None, transit_phases=None) for count in (3, 10, 50)
    ]
    periodic = (
        ratio(
            partial(analytic.evaluate, changed(s, review_period=7)), partial(analytic.evaluate, s)
        )
        for s in constant
    )
    yield (
        "refined, weekly review against continuous, for 3, 10 and 50 retailers",
        ", ".join(f"{x:.1f}×" for x in periodic),
    )
    systems = changed(TABLE_4, shortage="lost"), changed(TABLE_4, shortage="lost", review_period=2)
    speeds = (ratio(run(SHORT, s, "simpy"), run(LONG, s), 3) * LONG / SHORT for s in systems)
    yield (
        "event kernel against the SimPy replica: lost sales, and reviews too",
        ", ".join(f"{x:.0f}×" for x in speeds),
    )
    with tempfile.TemporaryDirectory() as folder:
        network = catalogues.table(Path(folder, "network.csv"), ITEMS)
        stock = catalogues.stock(Path(folder, "stock.csv"), ITEMS)
        reading = seconds(lambda: (te.read(network), pd.read_csv(stock)))
        whole = seconds(lambda: te.order(network, stock=stock).to_frame())
        yield (
            "order for 100,000 item-sites, against reading its files",
            f"{whole / reading:.1f}× ({whole:.0f} s)",
        )
