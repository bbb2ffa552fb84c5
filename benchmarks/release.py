"""Each command's time and memory over those of the last release, which git's history has."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import catalogues, sales
from benchmarks.timing import Row
from twoechelon.files import examples
from twoechelon.runtime.installation import ROOT

RELEASE = "a1c8a61"
ROUNDS = 3  # of which the least counts: the first also compiles


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run(["git", "archive", "-o", folder / "old.tar", RELEASE], cwd=ROOT, check=True)
        shutil.unpack_archive(folder / "old.tar", folder / "old")
        for label, line in _commands(folder).items():
            runs = [[_cost(copy, line) for copy in (folder / "old", ROOT)] for _ in range(ROUNDS)]
            before, now = np.min(runs, axis=0)
            time, memory = now / before
            yield label, f"{time:.2f}×, {memory:.2f}× ({now[0]:.1f} s, {now[1]:.0f} MB)"


def _commands(folder: Path) -> dict[str, list[object]]:
    examples.write(folder / "giftware")
    sold = ["--sales", folder / "giftware_sales.csv.gz"]
    giftware, one = [folder / "giftware_network.csv", *sold], examples.EXAMPLES / "shops.toml"
    few, many, most = (catalogues.table(folder / f"{n}.csv", n) for n in (12, 200, 2000))
    (network := folder / "network.csv").write_text(sales.NETWORK)
    million = sales.export(folder / "sales.csv", 10**6, timed=False)
    stock = catalogues.stock(folder / "stock.csv", 2000)
    return {
        "evaluate, one system": ["evaluate", one],
        "evaluate, 200 items": ["evaluate", many],
        "simulate, 200 items": ["simulate", many, "--customers", 1e5],
        "compare, 12 items": ["compare", few, "--customers", 1e6],
        "optimize, 12 items": ["optimize", few],
        "forecast, a million sales": ["forecast", network, "--sales", million],
        "backtest, the example": ["backtest", *giftware, "--every", 91],
        "order, the example": ["order", *giftware, "--stock", folder / "giftware_stock.csv"],
        "order, 22,000 given reorder points": ["order", most, "--stock", stock],
    }


def _cost(copy: Path, line: list[object]) -> tuple[float, float]:
    """Return the processor's seconds and the peak megabytes, on one core."""
    words = [sys.executable, "-m", "twoechelon", *map(str, line), "--jobs", "1"]
    process = subprocess.Popen(
        words, cwd=copy, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, words)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
