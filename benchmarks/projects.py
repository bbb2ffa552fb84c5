"""How `order` grows with a planner's folder of exports, on one core."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import twoechelon as te
from benchmarks.release import cpu_and_memory
from benchmarks.timing import Row
from twoechelon.runtime.installation import ROOT

_SITES = ("Central", *(f"Shop {number}" for number in range(1, 9)))
_DAYS = pd.date_range("2025-01-06", periods=364)
_ITEMS_PER_SUPPLIER = 50


def exports(folder: Path, items: int) -> Path:
    """Write a project in 9 sites. A shop's customer for an item comes about once in ten days."""
    folder.mkdir()
    rng, shops = np.random.default_rng(1), len(_SITES) - 1
    customers = rng.poisson(rng.lognormal(-2.7, 0.9, (items, 1)) * len(_DAYS), (items, shops))
    item, shop = np.divmod(np.repeat(np.arange(customers.size), customers.ravel()), shops)
    sold = {"Date": rng.choice(_DAYS, len(item)), "SKU": item, "Site": np.take(_SITES, shop + 1)}
    tables = {"sales": sold | {"Units": rng.geometric(0.5, len(item))}}
    held = rng.poisson(np.column_stack([customers.sum(axis=1), customers]) / 8)
    item, site = np.divmod(np.arange(held.size), len(_SITES))
    tables["stock"] = {"SKU": item, "Site": np.take(_SITES, site), "On hand": held.ravel()}
    suppliers = np.array([f"Supplier {k}" for k in range(items // _ITEMS_PER_SUPPLIER + 1)])
    tables["items"] = {
        "SKU": np.arange(items),
        "Supplier": rng.choice(suppliers, items),
        "Unit cost": rng.uniform(2, 40, items).round(2),
        "Case pack": rng.choice([6, 12], items),
    }
    lead_times = rng.integers(7, 29, len(suppliers))
    tables["suppliers"] = {
        "Supplier": suppliers,
        "Lead time (days)": lead_times,
        "Min order value": np.full(len(suppliers), 500),
    }
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    te.init(folder)
    return folder


def measure(counts: tuple[int, int] = (1000, 10_000)) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        out = Path(name, "monday")
        few, many = (
            cpu_and_memory(ROOT, ["order", exports(Path(name, str(n)), n), "--out", out])
            for n in counts
        )
        yield (
            f"order, {counts[1]:,} items in 9 sites against {counts[0]:,}: time, memory",
            f"{many[0] / few[0]:.1f}×, {many[1] / few[1]:.2f}× ({many[0]:.0f} s, {many[1]:.0f} MB)",
        )
        yield "(megabytes of its report)", f"{(out / 'report.html').stat().st_size / 1e6:.1f}"
