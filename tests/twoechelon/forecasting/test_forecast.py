from datetime import date

import numpy as np
import pytest
from scipy import stats

from twoechelon.forecasting import smoothing
from twoechelon.forecasting.history import Calendar, Totals
from twoechelon.planning.backtesting import customers

DAYS = Calendar(date(2026, 1, 1), np.arange(365))
WEEKS = Calendar(DAYS.first, np.arange(0, 365, 7), "week")


def fit(units, calendar, day, exposure, censored=False):
    shape = units.shape
    totals = Totals(calendar, units, np.broadcast_to(censored, shape), np.ones(shape, bool))
    return smoothing.fit(totals, day, exposure)


def drawn(seed, rate, sd, sites=4):
    sales = customers.drawn(
        np.random.default_rng(seed), *(np.full((364, sites), x) for x in (rate, sd)), False
    )
    daily = np.zeros((sites, 364))
    daily[sales.site, np.repeat(range(364), np.diff(sales.first))] = sales.units
    return daily


@pytest.mark.parametrize("calendar", [DAYS, WEEKS], ids=["daily", "weekly"])
@pytest.mark.parametrize(("rate", "sd"), [(20.0, 20**0.5), (6.0, 7.0)])
def test_the_fit_recovers_the_models_own_demand(calendar, rate, sd):
    """It leans high by design: it takes the higher of two levels, and adds the forecast's error."""
    totals = (
        np.add.reduceat(drawn(seed, rate, sd), calendar.edges[:-1], axis=1) for seed in range(50)
    )
    fits = [fit(each, calendar, 364, np.full(4, 17.0)) for each in totals]
    rates, sds = (np.mean([getattr(each, key) for each in fits], axis=1) for key in ("rate", "sd"))
    assert -3 * stats.sem(rates) < rates.mean() - rate < 0.03 * sd + 3 * stats.sem(rates)
    assert -3 * stats.sem(sds) < sds.mean() - sd < 0.15 * sd + 3 * stats.sem(sds)


def steps(*levels):
    sales = np.concatenate([np.full(days, float(level)) for days, level in levels])[None]
    return fit(sales, DAYS, sales.shape[1], np.array([10.0]))


def test_a_rise_is_believed_sooner_than_a_fall_and_either_widens_the_sd():
    steady, rise, fall = steps((300, 10)), steps((272, 10), (28, 20)), steps((272, 10), (28, 0))
    assert (steady.rate[0], steady.sd[0]) == pytest.approx((10, 10**0.5))
    assert rise.rate[0] == pytest.approx(17.5)
    assert 7.5 < fall.rate[0] < 8.5
    assert min(rise.sd[0], fall.sd[0]) > 2 * steady.sd[0]


def test_history_starts_with_the_first_sale_and_a_short_one_gives_no_figure():
    assert steps((200, 0), (60, 10)).rate[0] == pytest.approx(10)
    assert steps((200, 0), (13, 10)).rate[0] == steps((200, 0)).rate[0] == 0


def test_a_week_that_has_not_ended_is_not_seen():
    totals = np.array([[7.0] * 10 + [7000] * 42])
    assert fit(totals, WEEKS, 76, np.ones(1)).rate[0] == pytest.approx(1)


def test_periods_with_no_stock_leave_the_fit_as_it_would_have_been():
    rng, fits = np.random.default_rng(1), []
    for seed in range(40):
        sales, out = drawn(seed, 6.0, 4.0), np.repeat(rng.random((4, 52)) < 0.3, 7, axis=1)
        both = (
            fit(sales * ~out, DAYS, 364, np.full(4, 17.0), out),
            fit(sales, DAYS, 364, np.full(4, 17.0)),
        )
        fits.append(np.mean([(each.rate, each.sd) for each in both], axis=2))
    change = np.subtract(*np.transpose(fits, (1, 0, 2)))
    assert (np.abs(change.mean(axis=0)) < 0.03 * np.array([6, 4]) + 3 * stats.sem(change)).all()


def test_a_day_that_sold_out_counts_only_if_it_sold_more_than_usual():
    sales, out = np.full((1, 100), 10.0), np.arange(100) == 99
    low, high = (
        fit(np.where(out, last, sales), DAYS, 100, np.ones(1), out).rate[0] for last in (3, 30)
    )
    assert (low, high) == pytest.approx((10, 10 + 20 * (1 - 0.5 ** (1 / 14))), rel=1e-3)


def test_a_slow_sites_late_first_sale_is_chance_and_a_busy_ones_is_its_opening():
    units = np.zeros((3, 200))
    units[0], units[1, 60::35], units[2, 150:] = 1, 1, 1
    listed = Totals(Calendar(DAYS.first, np.arange(201)), units, units < 0, units >= 0).listed()
    assert listed.sum(axis=1).tolist() == [200, 200, 50]
