"""Traces, distributions, batch means and paired differences."""

import json

import numpy as np
import pytest
from helpers import network, policy, textbook
from scipy import stats

import analytic
import simulation
from simulation import simulate
from twoechelon import AccuracyWarning, InputError
from twoechelon.model.results import METRICS

CHAIN = network(policy(2, 6, 2), policy(1, 2, 2 / 3, demand_rate=1, count=2, holding_cost=1))


@pytest.fixture(scope="module")
def seen():
    return simulation.distributions(CHAIN, customers=40_000)


def test_simulated_distributions_are_those_of_an_exact_system(seen):
    for name, exact in analytic.distributions(CHAIN).items():
        for kind, points in (
            ("level", range(-6, 9)),
            ("wait", (0, 1)),
            ("lead_time", (2 / 3, 1, 2.5)),
        ):
            found, truth = getattr(seen[name], kind), getattr(exact, kind)
            for point in points:  # 4 standard errors of a share of 4,000 supply cycles
                assert found.cdf(point) == pytest.approx(truth.cdf(point), abs=4 * 0.5 / 4000**0.5)


def test_their_means_are_the_compiled_engines_figures(seen):
    for site in simulate(CHAIN, customers=40_000, jobs=1).sites:
        assert seen[site.site].level.mean == pytest.approx(site.inventory - site.backorders)
        assert seen[site.site].lead_time.mean == pytest.approx(site.lead_time)


def test_two_erlang_streams_of_orders_merge_into_one_with_negative_autocorrelation(seen):
    """After an order the other stream is in either phase. That chain gives −1/10, and then 0."""
    hub, shop, error = seen["warehouse"], seen["retailer 1"], 4 / 10_000**0.5
    assert hub.inter_order_time.cdf(1) == pytest.approx(1 - 3 * np.exp(-2), abs=error / 2)
    assert hub.autocorrelation[:3] == pytest.approx([1, -0.1, 0], abs=error)
    assert shop.inter_order_time.cdf(1) == pytest.approx(stats.gamma(2).cdf(1), abs=error / 2)
    assert shop.autocorrelation[1] == pytest.approx(0, abs=error)


def test_a_site_that_never_orders_has_empty_distributions_and_a_warning():
    system = network(None, policy(-1, 1, 1, demand_rate=1, shortage="lost"))
    with pytest.warns(AccuracyWarning, match="No order arrived"):
        (site,) = simulation.distributions(system, customers=2000).values()
    assert (site.level.cdf(0), site.lead_time.values.size) == (1, 0)


@pytest.mark.parametrize("keys", [{}, {"review_period": 2, "shortage": "lost", "demand_sd": 2}])
def test_a_trace_accounts_for_every_unit(keys):
    system = CHAIN.replace(retailers=[CHAIN.retailers[0].replace(**keys)])
    events = simulation.trace(system, until=200)
    assert events.time.is_monotonic_increasing
    assert (events.time.iloc[0], events.time.iloc[-1]) == (0, 200)
    for _, rows in events.groupby("site"):
        units, change = rows.groupby("event").units.sum(), rows.level.iloc[-1] - rows.level.iloc[0]
        sold = units["demand"] - units.get("lost", 0)
        assert change == units["receipt"] - sold
        assert rows.position.iloc[-1] - rows.position.iloc[0] == units["order"] - sold


def test_a_trace_is_the_first_replication_of_a_simulation():
    result = simulate(CHAIN, customers=32 * 2 * 100, jobs=1)
    rows = simulation.trace(CHAIN, until=100).query("site == 'warehouse'")
    area = rows.inventory.to_numpy()[:-1] @ np.diff(rows.time)
    assert area / 100 == pytest.approx(result.batches()[0]["inventory"])


def test_a_sawtooth_has_a_panel_for_each_site():
    events = simulation.trace(CHAIN, until=20)
    panels = simulation.sawtooth(events).axes
    assert [axes.get_title() for axes in panels] == ["warehouse", "retailer 1", "retailer 2"]
    assert list(panels[0].lines[-1].get_ydata()) == list(events.query("site == 'warehouse'").level)


@pytest.mark.parametrize("until", [0, -1, np.nan, 1e12])
def test_a_bad_length_of_trace_is_refused(until):
    with pytest.raises(InputError, match="until is"):
        simulation.trace(CHAIN, until=until)


def test_the_batch_means_give_each_estimate_and_its_interval():
    result = simulate(CHAIN, customers=2e4, jobs=1)
    for metric in ("inventory", "service_level", "lead_time", "cost"):
        means = [row[metric] for row in result.batches() if row["site"] == "retailer 2"]
        low, high = stats.t.interval(0.95, 31, np.mean(means), stats.sem(means))
        assert getattr(result.sites[2], metric) == pytest.approx((low + high) / 2)
        assert result.sites[2].half_width[metric] == pytest.approx((high - low) / 2)


def test_stored_batches_give_the_paired_t_interval_for_the_sites_in_both_runs():
    more = CHAIN.replace(retailers=[CHAIN.retailers[0].replace(count=3)])
    new, old = (simulate(s, customers=2e4, jobs=1).batches() for s in (more, CHAIN))
    records = simulation.paired_differences(json.loads(json.dumps(new)), old[::-1], 0.9)
    assert [record["site"] for record in records] == ["warehouse", "retailer 1", "retailer 2"]
    pairs = ([row["backorders"] for row in run[:32]] for run in (new, old))
    low, high = stats.ttest_rel(*pairs).confidence_interval(0.9)
    assert records[0]["backorders"] == pytest.approx((low + high) / 2)
    assert records[0]["backorders_half_width"] == pytest.approx((high - low) / 2)
    assert set(METRICS) < set(records[0])
    with pytest.raises(InputError, match="do not pair up"):
        simulation.paired_differences(new, old[1:])


def test_paired_intervals_cover_a_known_difference_93_to_97_percent_of_the_time():
    """Each site is a trial of its own, and the two runs differ in length."""
    old, new = (network(None, policy(2, 4, t, demand_rate=2, count=1000)) for t in (1.5, 2))
    first, second = simulate(old, customers=4e6, jobs=1), simulate(new, customers=6e6, jobs=1)
    records = second.differences_from(first)
    truths = np.subtract(textbook(2, 2, 2, 4), textbook(2, 1.5, 2, 4))
    for metric, truth in zip(METRICS, truths, strict=False):
        covered = [abs(r[metric] - truth) <= r[f"{metric}_half_width"] for r in records]
        assert 0.93 <= np.mean(covered) <= 0.97
