import itertools

import numpy as np
import pytest
from helpers import PAPER, TWO_SPEEDS, network, policy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve

import analytic
from analytic.decomposition import chains, metrics, superposition
from analytic.numerics.phase_type import erlang, from_transit, moments
from experiments.paper import cells, published
from twoechelon import Distribution, NotApplicableError

ERLANG = {"lane": "queue", "transit_phases": 2}


@pytest.mark.parametrize("system", PAPER, ids=lambda system: system.name)
def test_every_printed_analytic_cell_is_matched(system):
    printed = published.cells()
    for site in analytic.evaluate(system, "decomposition").sites:
        for metric, most in (("inventory", 0.1), ("backorders", 0.25), ("service_level", 0.011)):
            assert abs(getattr(site, metric) - printed[system.name, site.site, metric][0]) <= most
        theirs = printed[system.name, site.site, "backorders"][0]
        unexplained = system.name.startswith("Table 4") and site.site == "warehouse"  # see the docs
        assert abs(site.backorders - theirs) <= 0.051 + (0.4 if unexplained else 0.06) * theirs


def test_the_printed_backorders_are_matched_in_sum():
    """One cell has one or two digits, but their rounding averages out over all 56."""
    printed = published.cells()
    sites = [(s.name, site) for s in PAPER for site in analytic.evaluate(s, "decomposition").sites]
    for at_warehouse in (True, False):
        own = [(name, site) for name, site in sites if (site.site == "warehouse") == at_warehouse]
        theirs = sum(printed[name, site.site, "backorders"][0] for name, site in own)
        assert sum(site.backorders for _, site in own) == pytest.approx(
            theirs, rel=0.11 if at_warehouse else 0.05
        )


@pytest.mark.parametrize("system", PAPER, ids=lambda system: system.name)
def test_a_cell_printed_as_zero_is_still_positive_and_balances_the_level(system):
    result = analytic.evaluate(system, "decomposition")
    for site, rate in zip(result.sites, (n.demand_rate for n in system.nodes), strict=True):
        step = system.unit if site is result.warehouse else 1
        level = site.reorder_point + (site.order_quantity + step) / 2 - rate * site.lead_time
        assert site.backorders > 0
        assert site.inventory - site.backorders == pytest.approx(level, abs=1e-6)


def test_one_exponential_lane_behind_a_full_warehouse_has_the_backorders_of_the_mm1_queue():
    lane = {"lane": "queue", "transit_phases": 1}
    system = network(policy(500, 1, 0.1, **lane), policy(4, 1, 0.3, demand_rate=1, **lane))
    found = analytic.evaluate(system, "decomposition").retailers[0]
    assert found.backorders == pytest.approx(0.3**6 / 0.7)


def test_reserved_stock_is_the_part_of_the_first_waiting_order_that_is_on_the_shelf():
    """Orders of 3 leave 2, 1, 0 and 2 units on the shelf at backlogs of 1, 2, 3 and 4."""
    level = Distribution(np.arange(-4.0, 1), np.array([0.1, 0.1, 0.2, 0.3, 0.3]))
    assert metrics.reserved(level, {3: 1.0}) == pytest.approx(0.3 * 2 + 0.2 * 1 + 0.1 * 2)


def test_table_1_and_the_autocorrelations():
    table = cells.first_table()[0]
    gap, lag = table[:4], table[4:]
    assert gap["exact"].round(4).tolist() == gap["printed_exact"].tolist()
    assert gap["reduced"].tolist() == pytest.approx(gap["printed_reduced"].tolist(), rel=0.004)
    assert lag["exact"].tolist() == pytest.approx([-0.5901, -0.3972], abs=0.001)


def test_the_reading_of_the_text_doubles_the_backorders_of_table_3_at_rate_4():
    result = analytic.evaluate(PAPER[7], "decomposition", reading="text")
    assert result.retailers[0].backorders == pytest.approx(17.4, abs=0.05)


def test_merged_poisson_streams_are_poisson():
    streams = [erlang(1, 1.0), erlang(1, 3.0)]
    assert moments(superposition.superpose(streams)) == pytest.approx([1 / 4, 2 / 16, 6 / 64])
    assert superposition.autocorrelation(streams, lag=2) == pytest.approx(0, abs=1e-12)


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(1, 200), st.floats(0.05, 20)), min_size=2, max_size=2))
def test_the_fit_keeps_three_moments_of_any_two_streams(pair):
    gaps = [erlang(*stream) for stream in pair]
    exact = moments(superposition.superpose(gaps))
    assert moments(superposition.reduce_streams(gaps)) == pytest.approx(exact, rel=1e-5)


def brute_force(gap, sizes, quantity, transit, depth=250):
    """Write out the chain on (shortfall, demand phase, transit phase), cut off far out."""
    shape = (depth, gap.phases, transit.phases)
    rates = sparse.dok_array((np.prod(shape),) * 2)
    for state in itertools.product(*map(range, shape)):
        z, d, t = state
        moves = [((z, e, t), gap.generator[d, e]) for e in range(gap.phases) if e != d]
        for (size, share), e in itertools.product(sizes.items(), range(gap.phases)):
            moves.append(
                ((min(z + size, depth - 1), e, t), gap.exit_rates[d] * share * gap.initial[e])
            )
        for u in range(transit.phases) if z >= quantity else ():
            moves.append(((z, d, u), transit.generator[t, u] * (u != t)))
            moves.append(((z - quantity, d, u), transit.exit_rates[t] * transit.initial[u]))
        here = np.ravel_multi_index(state, shape)
        for to, rate in moves:
            rates[np.ravel_multi_index(to, shape), here] += rate
            rates[here, here] -= rate
    rates = rates.tolil()
    rates[0] = 1
    return spsolve(rates.tocsc(), np.eye(1, rates.shape[0])[0]).reshape(shape).sum(axis=(1, 2))


@pytest.mark.parametrize("transit", [erlang(2, 2.0), from_transit(TWO_SPEEDS)])
def test_the_chains_agree_with_a_brute_force_solve(transit):
    gap, sizes = erlang(3, 2.0), {1: 0.6, 4: 0.4}
    batch = chains.batch_demand(gap, sizes, 3, transit).over_time
    assert batch[:20] == pytest.approx(brute_force(gap, sizes, 3, transit)[:20], abs=1e-9)
    gap = from_transit(TWO_SPEEDS)
    single = chains.unit_demand(gap, 4, transit).over_time
    assert single[:20] == pytest.approx(brute_force(gap, {1: 1}, 4, transit)[:20], abs=1e-9)


@pytest.mark.parametrize(
    ("warehouse", "retailer", "reason"),
    [
        (policy(10, 30, 2), policy(5, 10, 2, **ERLANG), "pipeline"),
        (policy(10, 30, 2, **ERLANG), policy(5, 10, 2, lane="queue"), "constant"),
        (policy(-30, 30, 20, **ERLANG), policy(5, 10, 9, **ERLANG), "overloads"),
        (policy(10, 30, 2, **ERLANG), policy(5, 10, 2, demand_sd=3, **ERLANG), "demand_sd"),
        (None, policy(5, 10, 2, **ERLANG), "warehouse"),
        (policy(10, 9001, 2, **ERLANG), policy(5, 500, 2, **ERLANG), "states"),
    ],
)
def test_where_the_method_does_not_apply_it_names_one_that_does(warehouse, retailer, reason):
    with pytest.raises(NotApplicableError, match=f"{reason}.*refined"):
        analytic.evaluate(network(warehouse, retailer | {"demand_rate": 1}), "decomposition")
