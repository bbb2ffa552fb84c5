import numpy as np
import pytest
from helpers import compound_poisson

from analytic.numerics import compound


@pytest.mark.parametrize(("mean", "geometric_p"), [(0.2, 0.0), (300, 0.0), (4, 0.9), (600, 0.5)])
def test_both_distributions_equal_a_direct_sum_over_the_customers(mean, geometric_p):
    distribution = compound.pmfs(float(mean), geometric_p, 1, compound.NO_CEILING)
    first = int(distribution.first)
    whole, with_rest = compound_poisson(mean, geometric_p, first + len(distribution.whole))
    assert distribution.whole == pytest.approx(whole[first:], abs=1e-10)
    assert distribution.with_rest == pytest.approx(with_rest[first:], abs=1e-10)


@pytest.mark.parametrize(
    ("mean", "dispersion", "grain"), [(1e7, 1, 64), (1e4, 1e5, 512), (1e7, 300, 1024)]
)
def test_a_coarse_distribution_has_few_points_and_keeps_two_moments(mean, dispersion, grain):
    distribution = compound.mixture(
        np.array([mean]), np.ones(1), (dispersion - 1) / (dispersion + 1), grain
    )
    assert len(distribution.pmf) < 5000
    assert distribution.pmf.min() >= 0
    assert distribution.mean == pytest.approx(mean, rel=1e-6)
    assert distribution.pmf @ (distribution.points - mean) ** 2 == pytest.approx(
        dispersion * mean, rel=1e-3
    )
