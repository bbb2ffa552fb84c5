"""How a backtest's time and memory grow with its items, here and on a local Dask cluster.

Also the CPU time of weekly orders with lost sales, beside that of a release from git's history.
"""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.catalogues import cost
from benchmarks.release import RELEASE, unpacked
from benchmarks.timing import Row
from twoechelon.runtime.installation import ROOT

_SHOPS, _DAYS = ("North", "South", "East"), pd.date_range("2025-01-01", periods=364)
_WEEKLY = ("--set", "review_period=7", "--set", "shortage=lost", "--jobs", 1)


def files(folder: Path, items: int) -> tuple[object, ...]:
    """Write a template network, and a year of sales with a customer in two days at each shop."""
    rng, network, sales = np.random.default_rng(1), folder / "network.csv", folder / f"{items}.csv"
    shops = "".join(f"{shop},retailer,6,3,1,95%\n" for shop in _SHOPS)
    network.write_text(f"site,role,Q,lead time,h,fill rate\nHub,warehouse,24,14,1,\n{shops}")
    count = items * len(_SHOPS) * len(_DAYS) // 2
    columns = {"item": rng.integers(items, size=count), "site": rng.choice(_SHOPS, count)}
    columns |= {"date": rng.choice(_DAYS, count), "units": rng.geometric(0.5, count)}
    pd.DataFrame(columns).to_csv(sales, index=False)
    return "-m", "twoechelon", "backtest", network, "--sales", sales


def weekly(folder: Path, release: Path, ordered: int = 1000, tested: int = 20) -> Iterator[Row]:
    """Time `order` and the backtest on so many items, once both versions have compiled."""

    def line(command: str, items: int) -> tuple[object, ...]:
        stock, (_, _, _, *inputs) = folder / "stock.csv", files(folder, items)
        rows = (f"{item},{site},20,0\n" for item in range(items) for site in ("Hub", *_SHOPS))
        stock.write_text("item,site,on_hand,on_order\n" + "".join(rows))
        own = ("--stock", stock) if command == "order" else ("--every", 7)
        return "-m", "twoechelon", command, *inputs, *own, *_WEEKLY

    def cpu(source: Path, arguments: tuple[object, ...]) -> tuple[float, float]:
        before = os.times()
        _, megabytes = cost(*arguments, folder=source)
        return sum(os.times()[2:4]) - sum(before[2:4]), megabytes

    for command, items in (("order", ordered), ("backtest", tested)):
        _, (_, least) = (cpu(source, line(command, 1)) for source in (release, ROOT))
        (before, _), (now, most) = (cpu(source, line(command, items)) for source in (release, ROOT))
        yield (
            f"weekly {command} of {items:,} items with lost sales: CPU time over release "
            f"{RELEASE}'s, and memory over one item's",
            f"{now / before:.2f}×, {most / least:.2f}× ({now:.0f} s, {most:.0f} MB)",
        )


def measure() -> Iterator[Row]:
    from distributed import LocalCluster

    with tempfile.TemporaryDirectory() as folder:
        yield from weekly(Path(folder), unpacked(Path(folder)))
        lines = [files(Path(folder), items) for items in (100, 1000)]
        few, many = (cost(*line) for line in lines)
        growth = (
            f"{many[0] / few[0]:.1f}×, {many[1] / few[1]:.2f}× ({many[0]:.0f} s, {many[1]:.0f} MB)"
        )
        yield "backtest, 1,000 items against 100: time, memory", growth
        with LocalCluster(
            threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster:
            seconds, _ = cost(*lines[1], "--scheduler", cluster.scheduler_address)
        yield (
            "the 1,000 on a local Dask cluster, against local workers",
            f"{seconds / many[0]:.2f}× ({seconds:.0f} s)",
        )
