"""Items that sell in one short stretch of the year, such as Christmas, and in no other.

Their recent sales say nothing of the season to come, so no smoothed level can serve. Once the
stretch has come twice, each week is forecast as the mean of that week in the last two years.
"""

import numpy as np

from twoechelon.forecasting.averages import ahead, ratio
from twoechelon.forecasting.past import Past
from twoechelon.forecasting.seasons import WEEKS
from twoechelon.model.arrays import Bools, Floats

LONGEST_WEEKS = 17  # a third of the year: the seasonal index can follow a longer season
_FEWEST_WEEKS = 6  # with sales. A slow item's fall within one such stretch once in forty times


def has_come_twice(past: Past) -> Bools:
    """Say which rows are of items that sold in the same short stretch of the last two years."""
    totals, count = past.totals, past.weeks.sales.shape[1]
    if count <= WEEKS:
        return np.zeros(len(totals.units), bool)
    selling = totals.by_item(_two_years(past.weeks.sales)) > 0  # [item, year, week]
    of_year = np.tile(selling.any(axis=1), 2).astype(float)  # twice, to go round the year's end
    is_short = (ahead(of_year, WEEKS - LONGEST_WEEKS) == 0).any(axis=1)
    comes_again = (selling[:, 0] & selling[:, 1]).any(axis=1)
    return totals.by_row(is_short & comes_again & (selling.sum(axis=(1, 2)) >= _FEWEST_WEEKS))


def forecast(past: Past, rows: Bools, days: np.ndarray) -> tuple[Floats, Floats]:
    """Return these rows' demand on days that are counted from the past's end, and its dispersion.

    That is the variance over the mean of the difference between the two years, over H days.
    """
    sales, seen = (_two_years(each[rows]) for each in past.weeks)
    daily = ratio(sales.sum(axis=1), seen.sum(axis=1))[:, days // 7 % WEEKS]
    in_both = sales * (seen.min(axis=1, keepdims=True) == 7)
    horizon = int(np.clip(round(past.exposure[rows].mean() / 7), 1, LONGEST_WEEKS))
    earlier, later = ahead(np.pad(in_both, ((0, 0), (0, 0), (horizon, horizon))), horizon).swapaxes(
        0, 1
    )
    # The difference has two years' variance. A third year differs from their mean by 1.5 years'.
    return daily, 1.5 * ratio(((later - earlier) ** 2).sum(axis=1), (later + earlier).sum(axis=1))


def _two_years(weekly: Floats) -> Floats:
    """Return the last 104 weeks as [row, year, week]. Any before the history are 0."""
    weekly = weekly[:, -2 * WEEKS :]
    return np.pad(weekly, ((0, 0), (2 * WEEKS - weekly.shape[1], 0))).reshape(-1, 2, WEEKS)
