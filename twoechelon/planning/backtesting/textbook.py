"""A planner's spreadsheet, for each site alone: R = ⌈mean·L + z·√(L·sd² + mean²·sd_L²)⌉."""

import numpy as np
from scipy.special import ndtri

from twoechelon.forecasting.history import Calendar
from twoechelon.model.arrays import Floats, Ints
from twoechelon.model.sites import Site
from twoechelon.model.system import System

WINDOW = 182  # days of sales behind the mean and the sd
_ROUNDING = 1e-9


def safety_factors(system: System) -> Floats:
    """Return z for each node, or NaN where there is nothing to choose it by.

    A warehouse with no target of its own takes its retailers' highest.
    """
    targets = np.array([_target(site) for site in system.sites])
    if system.warehouse and np.isnan(targets[0]):
        targets[0] = np.fmax.reduce(targets)
    return np.asarray(ndtri(targets))


def _target(site: Site) -> float:
    """A site with costs but no target takes the newsvendor's ratio b / (b + h).

    A lost sale is paid for once, so it is set against holding a unit until the next review.
    """
    if site.service_target or not site.shortage_cost:
        return site.service_target or np.nan
    held = (site.review_period or 1) if site.loses_sales else 1
    return site.shortage_cost / (site.shortage_cost + site.holding_cost * held)


def lead_time_demand(
    system: System, totals: Floats, calendar: Calendar, day: int
) -> tuple[Floats, Floats]:
    """Return its mean and sd at each node, from sales [node, period] before `day`."""
    periods = slice(max(calendar.complete(day - WINDOW), 0), calendar.complete(day))
    sales, length = totals[:, periods], np.diff(calendar.edges)[periods].mean()
    if system.warehouse:
        sales = np.vstack([sales.sum(axis=0), sales[1:]])
    mean = sales.mean(axis=1) / length
    variance = sales.var(axis=1, ddof=min(sales.shape[1] - 1, 1)) / length
    transit = np.array([site.transit_mean + site.review_period for site in system.sites])
    transit_variance = np.array([site.transit_time.variance for site in system.sites])
    return mean * transit, np.sqrt(transit * variance + mean**2 * transit_variance)


def reorder_points(system: System, mean: Floats, sd: Floats, z: Floats | float) -> Ints:
    """Return R for each node. A site with no z keeps its own."""
    is_own_customers = [site is system.own_customers for site in system.sites]
    own = [site.reorder_point for site in system.sites]
    return np.where(np.isnan(z) | is_own_customers, own, np.ceil(mean + z * sd - _ROUNDING)).astype(
        np.int64
    )
