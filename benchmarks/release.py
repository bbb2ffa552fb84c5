"""Today's commands beside those of release a529dd5, which is taken from git's history.

SALES names a folder with NAME_network.csv and NAME_sales.csv.gz. Without it, sales are simulated.
"""

import os
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.catalogues import cost, table
from benchmarks.timing import Row
from experiments.studies.sales import SOURCES, sets_in
from twoechelon.files import examples
from twoechelon.runtime.installation import PACKAGES, ROOT

RELEASE = "a529dd5"


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        old, new = _copies(folder)

        def seconds(copy: Path, *arguments: object) -> float:
            return cost("-m", "experiments", *arguments, folder=copy)[0]  # both have this entry

        def gain(*arguments: object) -> str:
            before, now = (seconds(copy, *arguments) for copy in (old, new))
            return f"{before / now:.1f}× ({now:.1f} s)"

        example = examples.EXAMPLES / "shops.toml"
        yield "the first optimize after an install", gain("optimize", example)
        yield "a later one", gain("optimize", example)
        examples.write(folder / "giftware")
        small = folder / "giftware_network.csv", "--sales", folder / "giftware_sales.csv.gz"
        gain("backtest", *small, "--every", 365)  # these two compile the rest
        gain("optimize", table(folder / "few.csv", 2))
        for items in (12, 200):
            yield f"optimize, {items} items", gain("optimize", table(folder / "items.csv", items))
        gains = []
        for title, (network, sales) in sets_in(
            Path(os.environ.get("SALES", name)).resolve()
        ).items():
            if "warehouse" not in pd.read_csv(network).get("role", pd.Series()).tolist():
                continue
            start = ["--from", SOURCES[title].start] * (title in SOURCES and "SALES" in os.environ)
            line = "backtest", network, "--sales", *sales, *start, "--jobs", 1
            before, now = seconds(old, *line), seconds(new, *line, "--no-calibration")
            calibrated = seconds(new, *line)
            gains.append((before / now, before / calibrated))
            figures = f"{before / now:.1f}× ({now:.0f} s), {calibrated / now:.2f}"
            yield (
                f"backtest of {title} on one core, and its time with calibration over that",
                figures,
            )
        means = (f"{statistics.geometric_mean(each):.1f}×" for each in zip(*gains, strict=True))
        yield "their geometric mean, without calibration and with it", ", ".join(means)


def _copies(folder: Path) -> tuple[Path, Path]:
    """Return the release and today's source, each with nothing compiled."""
    old, new, archive = folder / "old", folder / "new", folder / "old.tar"
    subprocess.run(["git", "archive", "-o", archive, RELEASE], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, old)
    for package in PACKAGES:
        shutil.copytree(ROOT / package, new / package, ignore=shutil.ignore_patterns("__pycache__"))
    return old, new
