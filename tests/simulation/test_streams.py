import numpy as np
import pytest
from helpers import TWO_SPEEDS
from scipy import stats

from simulation import streams, transits
from simulation.engines import replica
from twoechelon.model.transit import Gamma


def stream(seed=1):
    return streams.seed_streams(seed, 0, 1)[0, 0]


def draws(function, count):
    state, values = streams.load(stream()), []
    for _ in range(count):
        value, state = function(tuple(map(np.uint64, state)))
        values.append(value)
    return values


def numpys():
    generator = np.random.SFC64()
    generator.state = generator.state | {"state": {"state": stream()}}
    return generator


def test_the_words_and_the_uniforms_are_those_of_numpys_sfc64():
    assert draws(streams.next_word, 500) == numpys().random_raw(500).tolist()
    uniforms = np.random.Generator(numpys()).random(500)  # ours are half a step higher, and never 0
    assert draws(streams.uniform, 500) == pytest.approx(uniforms, abs=2**-52)


def test_no_two_replications_sites_or_purposes_share_a_stream():
    states = np.array([streams.seed_streams(seed, n, 50) for seed in (1, 2) for n in range(32)])
    assert len(np.unique(states[..., 0])) == states[..., 0].size


@pytest.mark.parametrize("shape", [0.4, 1, 3, 2.5, 16])
def test_transit_times_have_their_distribution(shape):
    sample = np.fromiter(transits.draws(Gamma(2.0, shape), stream()), float, 100_000)
    assert stats.kstest(sample, stats.gamma(shape, scale=2 / shape).cdf).pvalue > 0.001


def test_phase_type_times_have_their_mean():
    sample = np.fromiter(transits.draws(TWO_SPEEDS, stream()), float, 10**5)
    assert abs(sample.mean() - TWO_SPEEDS.mean) < 4 * stats.sem(sample)


def test_order_sizes_are_geometric():
    streams.draw_sizes(0.7, stream(), units := np.empty(100_000, np.int64))
    seen = np.bincount(units.clip(max=20))[1:]
    chances = np.append(stats.geom.pmf(range(1, 20), 0.3), 0.7**19)
    assert stats.chisquare(seen, chances * len(units)).pvalue > 0.001


@pytest.mark.parametrize("shape", [1, 1.3, 12])
@pytest.mark.parametrize("memory", [np.inf, 0.0], ids=["followed", "started afresh"])
def test_a_measured_lanes_lead_times_have_their_distribution(shape, memory):
    lane, sent = replica.MeasuredLane(Gamma(2.0, shape), stream(), memory), 25.0 * np.arange(4000)
    lead_times = np.array([lane.arrival(time) for time in sent]) - sent
    assert stats.kstest(lead_times, stats.gamma(shape, scale=2 / shape).cdf).pvalue > 0.001


def test_in_a_measured_lane_nothing_overtakes():
    lane = replica.MeasuredLane(Gamma(2.0, 2), stream(), 60.0)
    arrivals = [lane.arrival(time) for time in np.arange(0, 500, 0.01)]
    assert (np.diff(arrivals) >= -1e-9).all()
    assert len(set(arrivals)) > 100
