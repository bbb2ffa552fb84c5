"""`experiments.fit_demand` and `experiments.backtest`, on top of `read` and `backtest`."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import pandas as pd

from twoechelon.commands import backtest as command
from twoechelon.commands.reading import read


@dataclass(frozen=True, eq=False)
class BacktestResult:
    """The tables of `twoechelon.backtest`. `methods` sums up `items`, which sums up `sites`."""

    methods: pd.DataFrame
    items: pd.DataFrame
    sites: pd.DataFrame
    policies: pd.DataFrame
    notes: tuple[str, ...]


def fit_demand(
    network: pd.DataFrame,
    sales: pd.DataFrame,
    *,
    columns: Mapping[str, str] | None = None,
    dates: str = "",
) -> pd.DataFrame:
    """Fit each site's daily demand to its sales, as `twoechelon.read(network, sales=sales)` does.

    Args:
        network: A row for each site. Its lead times set the horizon of the forecast's error.
        sales: A row for each sale or total, or a column for each period.
        columns: The key of each header that is not understood.
        dates: "day-first", "month-first" or "year-first", where the dates do not show it.

    Returns:
        `item`, `site`, `demand_rate` and `demand_sd`, for each site that has sales.

    Raises:
        InputError: Either table has a fault.
    """
    sites = read(network, sales=sales, columns=columns, dates=dates).to_frame()
    fitted = sites.rename(columns={"name": "site"}).dropna(subset="demand_rate")
    return fitted[["item", "site", "demand_rate", "demand_sd"]].reset_index(drop=True)


def backtest(
    network: pd.DataFrame,
    sales: pd.DataFrame,
    *,
    start: date | str | None = None,
    every: int = 28,
    order_quantities: bool = False,
    seed: int = 1,
    engine: str = "compiled",
    jobs: int | None = None,
    columns: Mapping[str, str] | None = None,
    dates: str = "",
) -> BacktestResult:
    """Run `twoechelon.backtest`, which explains the arguments and errors, and return its tables."""
    done = command.backtest(
        network,
        sales=sales,
        start=start,
        every=every,
        order_quantities=order_quantities,
        seed=seed,
        engine=engine,
        jobs=jobs,
        columns=columns,
        dates=dates,
    )
    tables = map(done.to_frame, ("methods", "items", "records", "policies"))
    return BacktestResult(*tables, notes=done.notes)  # type: ignore[misc, arg-type]
