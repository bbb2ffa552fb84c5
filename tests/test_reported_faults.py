"""Faults that users have reported in other tools. Those of simulation alone are in its tests."""

import pytest
from helpers import one_site, standard_error

import analytic
from simulation import simulate

METHODS = pytest.mark.parametrize(
    "method",
    [
        analytic.evaluate,
        lambda system: simulate(system, customers=1e6, jobs=1),
        lambda system: simulate(system, customers=4e4, engine="simpy", jobs=1),
    ],
    ids=["refined", "compiled", "simpy"],
)


def slack(site, *metrics):
    return 1e-6 + 4 * sum(standard_error(site, metric) for metric in metrics if site.half_width)


@METHODS
def test_the_service_level_is_the_fill_rate(method):
    site = method(one_site(1, 2, 0, 20)).retailers[0]
    assert site.service_level == pytest.approx(0.9, abs=slack(site, "service_level"))


@METHODS
@pytest.mark.parametrize("lane", ["queue", "pipeline"])
def test_zero_transit_costs_what_the_textbook_says(method, lane):
    site = method(one_site(1, 0, 0, 5, order_cost=10, holding_cost=1, lane=lane)).retailers[0]
    assert site.cost == pytest.approx(5, abs=slack(site, "cost"))


@METHODS
def test_stock_does_not_drift_in_a_pipeline(method):
    site = method(one_site(3, 1, 5, 1)).retailers[0]
    level = site.inventory - site.backorders
    assert level == pytest.approx(3, abs=slack(site, "inventory", "backorders"))


@METHODS
def test_a_site_whose_position_is_never_positive_holds_nothing(method):
    site = method(one_site(1, 1, -8, 3)).retailers[0]
    assert (site.inventory, site.service_level) == (0, 0)
    assert site.backorders == pytest.approx(7, abs=slack(site, "backorders"))
