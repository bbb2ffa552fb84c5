"""Reading and fitting sales beside pandas' own reading, and a whole backtest."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.catalogues import cost
from benchmarks.timing import Row

ROWS, SITES, ROWS_PER_ITEM, DAYS = 10_000_000, 10, 5000, 730
NETWORK = "site,role,Q,lead time,h,fill rate\nhub,warehouse,60,14,1,\n" + "".join(
    f"shop {k},retailer,6,3,1,95%\n" for k in range(SITES)
)
_PANDAS = "import sys, pandas; pandas.read_csv(sys.argv[1])"
_OURS = """
import sys
import twoechelon
twoechelon.read(sys.argv[2], sales=sys.argv[1])
"""


def export(path: Path, rows: int, timed: bool) -> Path:
    """Write invoice lines in order of time, each with its second or with its day alone."""
    rng = np.random.default_rng(1)
    seconds = np.sort(rng.integers(DAYS * 86_400, size=rows)).astype("timedelta64[s]")
    times = (np.datetime64("2024-01-01") + seconds).astype(f"datetime64[{'s' if timed else 'D'}]")
    items, sites = (rng.integers(count, size=rows) for count in (rows // ROWS_PER_ITEM, SITES))
    columns = {"date": times, "item": items, "site": sites, "units": rng.geometric(0.4, rows)}
    with path.open("w") as file:
        file.write("date,item,site,units\n")
        for part in zip(*(np.array_split(c, 20) for c in columns.values()), strict=True):
            lines = zip(part[0].astype(str).tolist(), *(c.tolist() for c in part[1:]), strict=True)
            file.writelines(
                f"{time},SKU-{item},shop {site},{units}\n" for time, item, site, units in lines
            )
    return path


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        network = Path(folder, "network.csv")
        network.write_text(NETWORK)
        for timed, kind in ((False, "days"), (True, "seconds")):
            few, many = (export(Path(folder, f"{n}.csv"), n, timed) for n in (ROWS // 4, ROWS))
            theirs = cost("-c", _PANDAS, many)[0]
            (seconds, megabytes) = cost("-c", _OURS, many, network)
            quarter = cost("-c", _OURS, few, network)
            label = (
                f"reading and fitting 10 million sales, dated in {kind}, against pandas' reading"
            )
            yield label, f"{seconds / theirs:.1f}× ({megabytes:.0f} MB)"
            yield (
                "the same against a quarter of the rows: time, memory",
                f"{seconds / quarter[0]:.1f}×, {megabytes / quarter[1]:.1f}×",
            )
