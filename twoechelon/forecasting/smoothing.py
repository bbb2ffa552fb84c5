"""The demand to plan for, from one item's past sales. docs/sales.md explains each step.

Stock is set for the demand that comes next, so the sd is that of the forecast's error over the
time H for which a decision is exposed, and not the scatter of past days about their own mean.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from twoechelon.forecasting.history import Calendar
from twoechelon.model import limits
from twoechelon.model.arrays import Floats

RECENT_DAYS = 14  # the half-life of the recent level: it sees a season start within one refit
USUAL_DAYS = 91  # and of the usual level and the errors: a quarter, so that rare orders count
SETTLED_DAYS = 56  # a fit to a shorter history is rough
_FEWEST_DAYS, _FEWEST_PERIODS = 14, 4  # a shorter history gives no fit
_USUAL_PERIODS = 6  # the least half-life in months, for a variance to rest on a dozen of them
_HALF_LIVES = 4  # of history, which is a year: all that is older would weigh 6%


class Demand(NamedTuple):
    """By the day, for each site. Both are 0 where there is no fit."""

    rate: Floats
    sd: Floats
    days: int  # of history behind them


def fewest_periods(calendar: Calendar) -> int:
    return _FEWEST_DAYS if calendar.period == "day" else _FEWEST_PERIODS


def why_not(demand: Demand, calendar: Calendar) -> str:
    """Name the kind of item for which `fit` gave nothing."""
    if not demand.days:
        return "items with no sales in the last year"
    return f"items with under {fewest_periods(calendar)} {calendar.period}s of history"


def fit(totals: Floats, calendar: Calendar, day: int, exposure: Floats) -> Demand:
    """Fit to the periods of `totals` [site, period] that have ended by `day`. `exposure` is H."""
    end = calendar.complete(day)
    length = calendar.edges[end] / max(end, 1) or 1.0
    half_life = max(USUAL_DAYS / length, _USUAL_PERIODS)
    sold, start = np.flatnonzero(totals[:, :end].any(axis=0)), end - round(_HALF_LIVES * half_life)
    start = max(start, sold[0]) if len(sold) and sold[-1] >= start else end
    days = int(calendar.edges[end] - calendar.edges[start])
    if end - start < fewest_periods(calendar):
        return Demand(np.zeros(len(totals)), np.zeros(len(totals)), days)
    sales = totals[:, start:end] / np.diff(calendar.edges[start : end + 1])  # a day, in each period
    usual = _smoothed(sales, half_life)
    forecast = _forecast(_smoothed(sales, RECENT_DAYS / length), usual)
    variance = _variance(sales, usual[:, -1], half_life)
    horizons = np.clip(np.round(exposure / length), 1, (end - start) // 3).astype(int)
    for horizon in set(horizons.tolist()):
        own = horizons == horizon
        error = _squared_error(sales[own], forecast[own], horizon, half_life)
        variance[own] = np.maximum(variance[own], error)
    dispersion = _ratio(length * variance, usual[:, -1]).clip(1, limits.DISPERSION)
    return Demand(forecast[:, -1], np.sqrt(dispersion * forecast[:, -1]), days)


def _weights(count: int, half_life: float) -> Floats:
    weights = 0.5 ** (np.arange(count)[::-1] / half_life)
    return np.asarray(weights / weights.sum())


def _smoothed(sales: Floats, half_life: float) -> Floats:
    """Return, for each period, the weighted mean of the sales up to it."""
    kept = 0.5 ** (1 / half_life)
    total_weight = (1 - kept ** np.arange(1, sales.shape[1] + 1)) / (1 - kept)
    return np.asarray(lfilter([1], [1, -kept], sales) / total_weight)


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.asarray(above / np.where(below > 0, below, 1))


def _forecast(recent: Floats, usual: Floats) -> Floats:
    """Share the item's level, the higher of its recent and its usual one, among its sites.

    A fall in sales may be a stock-out, so it is believed more slowly than a rise. A site's share is
    the mean of its recent and its usual share.
    """
    level = np.maximum(recent.sum(axis=0), usual.sum(axis=0))
    return np.asarray(level * sum(_ratio(each, each.sum(axis=0)) for each in (recent, usual)) / 2)


def _variance(sales: Floats, mean: Floats, half_life: float) -> Floats:
    weights = _weights(sales.shape[1], half_life)
    return np.asarray((sales - mean[:, None]) ** 2 @ weights / (1 - weights @ weights))


def _squared_error(sales: Floats, forecast: Floats, horizon: int, half_life: float) -> Floats:
    """Return the weighted mean of (the next H periods' sales − H·forecast)², over H.

    The first forecasts rest on too little to say anything of later ones, and are left out.
    """
    so_far = sales.cumsum(axis=1)
    errors = so_far[:, horizon:] - so_far[:, :-horizon] - horizon * forecast[:, :-horizon]
    errors = errors[:, min(_FEWEST_DAYS, errors.shape[1] // 2) :]
    return np.asarray(errors**2 @ _weights(errors.shape[1], half_life) / horizon)
