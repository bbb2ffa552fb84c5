"""How a backtest's time and memory grow with its items, here and on a local Dask cluster."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.catalogues import cost
from benchmarks.timing import Row

_SHOPS, _DAYS = ("North", "South", "East"), pd.date_range("2025-01-01", periods=364)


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


def measure() -> Iterator[Row]:
    from distributed import LocalCluster

    with tempfile.TemporaryDirectory() as folder:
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
