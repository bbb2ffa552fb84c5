"""A made-up giftware wholesaler: its network, and a year of invoice lines simulated from a seed.

The sales have what real ones have and the model lacks: closed days, a rise towards Christmas,
levels that drift, order sizes with a heavy tail, and returns.
"""

import gzip

import numpy as np

from twoechelon.files.tables.sheets import Row
from twoechelon.files.writing import delimited

_SEED = 1
_DAYS = np.arange("2010-12-01", "2011-12-10", dtype="datetime64[D]")
_ITEMS = "LANTERN PARASOL TEACUP BUNTING DOORMAT CANDLE CLOCK APRON MIRROR GARLAND COASTERS"
_SITES = {"United Kingdom": 1.0, "France": 0.3, "Germany": 0.25}  # customers, against the first's
_DRIFT = 0.02  # of the logarithm of an item's demand, a day
_SIZE_SPREAD = 0.7  # the standard deviation of the logarithm of an order's size
_RETURNED = 0.015  # of the lines
_OPEN_MINUTES = (8 * 60, 18 * 60)


def files() -> dict[str, bytes]:
    """Return the content of each file, by its name."""
    rng = np.random.default_rng(_SEED)
    is_open = np.is_busday(_DAYS, weekmask="1111101")  # but for Saturdays
    christmas = np.exp(-(((np.arange(len(_DAYS)) - 350) / 50) ** 2))
    network: list[Row] = [
        ["item", "name", "role", "order_quantity", "transit_mean", "holding_cost", "service_target"]
    ]
    lines: list[tuple[str, str, str, int, float, str]] = []
    for number, name in enumerate(_ITEMS.split(), start=1):
        code, price, pack = f"G{number:03}", round(rng.uniform(1, 9), 2), rng.choice([1, 2, 4, 6])
        drift = np.exp(np.cumsum(rng.normal(0, _DRIFT, len(_DAYS))))
        customers = rng.uniform(0.8, 3) * is_open * drift * (1 + rng.uniform(0, 1) * christmas)
        weekly = {}
        for site, share in _SITES.items():
            days = np.repeat(_DAYS, rng.poisson(share * customers))
            times = days + rng.integers(*_OPEN_MINUTES, len(days)).astype("timedelta64[m]")
            units = pack * np.ceil(rng.lognormal(0.5, _SIZE_SPREAD, len(days))).astype(int)
            weekly[site] = max(round(7 * units.sum() / len(_DAYS)), 1)
            units[rng.random(len(days)) < _RETURNED] = -1
            sold = zip(times.astype(str), units.tolist(), strict=True)
            lines += [(time, code, name, count, price, site) for time, count in sold]
        network.append([code, "Central", "warehouse", 2 * sum(weekly.values()), 14, 1, ""])
        network += [[code, site, "retailer", units, 3, 1, "95%"] for site, units in weekly.items()]
    head = [
        "InvoiceNo",
        "StockCode",
        "Description",
        "Quantity",
        "InvoiceDate",
        "UnitPrice",
        "Country",
    ]
    invoices = [
        [100_000 + k, code, f"SIMULATED {name}", count, time.replace("T", " "), price, site]
        for k, (time, code, name, count, price, site) in enumerate(sorted(lines))
    ]
    return {
        "giftware_network.csv": delimited.content(network),
        "giftware_sales.csv.gz": gzip.compress(delimited.content([head, *invoices]), mtime=0),
    }
