"""The demand to plan for, from one item's past sales. docs/sales.md explains each step.

Stock is set for the demand that comes next, so the sd is that of the forecast's error over the
time H for which a decision is exposed, and not the scatter of past days about their own mean.
"""

from typing import NamedTuple

import numpy as np

from twoechelon.forecasting.history import Calendar, Totals
from twoechelon.model import limits
from twoechelon.model.arrays import Bools, Floats

RECENT_DAYS = 14  # the half-life of the recent demand level: it sees a season start in one refit
USUAL_DAYS = 91  # and of the usual level and the errors: a quarter, so that rare orders count
SETTLED_DAYS = 56  # a fit to a shorter history is rough
_FEWEST_DAYS, _FEWEST_PERIODS = 14, 4  # a shorter history gives no fit
_USUAL_PERIODS = 6  # the least half-life in months, for a variance to rest on a dozen of them
_WHOLE = 0.75  # of the usual period: one that --until cuts shorter than this weighs less
_HALF_LIVES = 4  # of history, which is a year: all that is older would weigh 6%


class Demand(NamedTuple):
    """By the day, for each site. Both are 0 where there is no fit."""

    rate: Floats
    sd: Floats
    days: int  # of history behind them


def exposure_time(supply: float, supply_period: float, transit: float, period: float) -> float:
    """Return H: the warehouse's mean transit, the site's, and the longer review period."""
    return supply + transit + max(supply_period, period)


def fewest_periods(calendar: Calendar) -> int:
    return _FEWEST_DAYS if calendar.period == "day" else _FEWEST_PERIODS


def why_not(demand: Demand, calendar: Calendar) -> str:
    """Name the kind of item for which `fit` gave nothing."""
    if not demand.days:
        return "items with no sales in the last year"
    return f"items with under {fewest_periods(calendar)} {calendar.period}s of history"


def fit(totals: Totals, day: int, exposure: Floats) -> Demand:
    """Fit to the periods that have ended by `day`. `exposure` is H.

    Every mean and variance is weighted by how recent a period is, and by whether its demand is
    known.
    """
    calendar, units, *_ = past = totals.before(day)
    end, lengths = calendar.periods, np.diff(calendar.edges)
    length = calendar.days / max(end, 1) or 1.0
    half_life = max(USUAL_DAYS / length, _USUAL_PERIODS)
    sold, start = np.flatnonzero(units.any(axis=0)), end - round(_HALF_LIVES * half_life)
    start = max(start, sold[0]) if len(sold) and sold[-1] >= start else end
    days = int(calendar.days - calendar.edges[start])
    if end - start < fewest_periods(calendar):
        return Demand(np.zeros(len(units)), np.zeros(len(units)), days)
    sales = units[:, start:] / lengths[start:]  # a day, in each period
    seen = _seen(sales, past.listed()[:, start:], past.censored[:, start:], half_life)
    seen *= np.minimum(lengths[start:] / np.median(lengths) / _WHOLE, 1)
    usual = _smoothed(sales, seen, half_life)
    forecast = _forecast(_smoothed(sales, seen, RECENT_DAYS / length), usual)
    variance = _variance(sales, seen, usual[:, -1], half_life)
    horizons = np.clip(np.round(exposure / length), 1, (end - start) // 3).astype(int)
    for horizon in set(horizons.tolist()):
        own = horizons == horizon
        error = _squared_error(sales[own], seen[own], forecast[own], horizon, half_life)
        variance[own] = np.maximum(variance[own], error)
    dispersion = _ratio(length * variance, usual[:, -1]).clip(1, limits.DISPERSION)
    return Demand(forecast[:, -1], np.sqrt(dispersion * forecast[:, -1]), days)


def _seen(sales: Floats, listed: Bools, censored: Bools, half_life: float) -> Floats:
    """Return 1 for the periods that count, and 0 for the others.

    With no stock, demand was at least what was sold. That says something only where it is more than
    the usual level. A site that never had stock to spare has nothing better to go by.
    """
    known = listed & ~censored
    if not censored.any():
        return known.astype(float)
    above_usual = sales > _smoothed(sales, known.astype(float), half_life)
    return np.asarray(listed & (known | above_usual | ~known.any(axis=1, keepdims=True)), float)


def _recency(count: int, half_life: float) -> Floats:
    return np.asarray(0.5 ** (np.arange(count)[::-1] / half_life))


def _smoothed(sales: Floats, seen: Floats, half_life: float) -> Floats:
    """Return, for each period, the weighted mean of the sales up to it."""
    weights = seen * _recency(sales.shape[1], half_life)
    return _ratio((weights * sales).cumsum(axis=1), weights.cumsum(axis=1))


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.asarray(above / np.where(below > 0, below, 1))


def _forecast(recent: Floats, usual: Floats) -> Floats:
    """Share the item's level, the higher of its recent and its usual one, among its sites.

    A fall in sales may be a stock-out, so it is believed more slowly than a rise. A site's share is
    the mean of its recent and its usual share.
    """
    level = np.maximum(recent.sum(axis=0), usual.sum(axis=0))
    return np.asarray(level * sum(_ratio(each, each.sum(axis=0)) for each in (recent, usual)) / 2)


def _variance(sales: Floats, seen: Floats, mean: Floats, half_life: float) -> Floats:
    recency = _recency(sales.shape[1], half_life)
    weight = seen @ recency
    unbiased = weight - _ratio(seen**2 @ recency**2, weight)
    return _ratio((seen * (sales - mean[:, None]) ** 2) @ recency, unbiased)


def _squared_error(
    sales: Floats, seen: Floats, forecast: Floats, horizon: int, half_life: float
) -> Floats:
    """Return the weighted mean of (the next H periods' sales − H·forecast)², over H.

    H counts only the periods that were seen. A site's first forecasts rest on too little to say
    anything of later ones, and are left out.
    """
    so_far, seen_so_far = (seen * sales).cumsum(axis=1), seen.cumsum(axis=1)
    ahead, periods = (total[:, horizon:] - total[:, :-horizon] for total in (so_far, seen_so_far))
    is_settled = seen_so_far[:, :-horizon] > min(_FEWEST_DAYS, ahead.shape[1] // 2)
    errors = (ahead - periods * forecast[:, :-horizon]) * is_settled
    recency = _recency(errors.shape[1], half_life)
    return _ratio(errors**2 @ recency, (periods * is_settled) @ recency)
