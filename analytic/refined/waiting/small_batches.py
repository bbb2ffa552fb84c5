"""The wait Δ where the warehouse's batches are smaller than the retailers' orders.

`supply.late_batches` derives P(Δ ≤ x) = E F_L(x + T)^f, with f = true count / independent count.
The figures that come here have f = 1. So this module finds f for each x and each stream of orders,
and adds the difference that it makes.
"""

import math
from typing import NamedTuple

import numpy as np

from analytic.numerics import lattice
from analytic.numerics.lattice import Lattice
from analytic.numerics.tolerances import TAIL
from analytic.refined.supply import late_batches
from analytic.refined.supply.lead_time import Supply
from analytic.refined.waiting import supplying_order
from analytic.refined.waiting.supplying_order import SupplyingOrder
from twoechelon.model.arrays import Floats

# The f for which E F_L(x + T)^f is computed. It is nearly straight in between, so is interpolated.
_EXPONENTS = np.append(0, 2.0 ** np.arange(-2, 7))
_UPPER_HALF = 0.5  # of the waits, which decides a retailer's backorders


class Corrected(NamedTuple):
    """The waits of every stream, with f in place of 1."""

    difference: Lattice  # the pmf of L − T [point, stream]
    mean: Floats  # E[Δ]
    chance: Floats  # P(Δ > 0)
    lead_times: list[Lattice]  # the L behind each stream's longer waits


def corrected(
    supplying: SupplyingOrder, supply: Supply, difference: Lattice, mean: Floats, chance: Floats
) -> Corrected:
    """Correct the pmf of L − T, the mean wait and the chance of one, which all have f = 1."""
    change, typical_exponents = _change_in_survival(supplying, supply, difference.step)
    before = difference.survival
    zero = -round(difference.origin / difference.step)  # the cell that starts at x = 0
    # `change` starts one cell before x = 0, and its ends hold beyond it.
    cells = (np.arange(len(before)) - zero + 1).clip(0, len(change) - 1)
    after = late_batches.non_increasing((before + change[cells]).clip(0, 1))
    positive = slice(max(zero, 0), None)
    change_at_zero = change[:2].mean(axis=0)  # between the cells on either side of it
    chance_of_longer = after[positive].max(axis=0, initial=0)
    return Corrected(
        difference=difference._replace(pmf=lattice.from_survival(after)),
        mean=mean + difference.step * (after - before)[positive].sum(axis=0),
        chance=np.maximum(chance + change_at_zero, chance_of_longer).clip(0, 1),
        lead_times=[_lead_time_to_power(supply, power) for power in typical_exponents],
    )


def _change_in_survival(
    supplying: SupplyingOrder, supply: Supply, step: float
) -> tuple[Floats, Floats]:
    """Return what f adds to P(L − T > x) [cell, stream], and each stream's mean f.

    The cells of x start at −step. The mean is over the longer half of a stream's waits.
    """
    late = supply.late_batches
    assert late
    cells = math.ceil((late.oldest_late.end - supplying.soonest) / step) + 2
    ages = late.oldest_late.end + step * (np.arange(cells + 1) - cells + 1)
    own_batch, every_batch = _lead_pmf(supplying, ages), _batches_by_age(supplying, ages)

    def integral(function: Lattice, by_age: Floats) -> Floats:
        """Return Σₜ g(x + t)·by_age[t] at each x, for the survival function g of `function`."""
        return lattice.ahead(function.survival_between(ages - step), by_age)

    true_count = integral(late.oldest_late, every_batch)
    exponents = late_batches.exponent(true_count, integral(late.independent, own_batch))
    uncorrected = integral(supply.lead_time, own_batch)
    change = np.zeros_like(uncorrected)
    for power, only_this in zip(_EXPONENTS, np.eye(len(_EXPONENTS)), strict=True):
        share = np.interp(exponents, _EXPONENTS, only_this)  # its weight in the interpolation
        if power != 1 and share.any():
            with_power = integral(_lead_time_to_power(supply, power), own_batch)
            change += share * (with_power - uncorrected)
    longer_waits = np.where(uncorrected < _UPPER_HALF, uncorrected, 0).clip(TAIL)
    return change, np.average(exponents, axis=0, weights=longer_waits)


def _lead_time_to_power(supply: Supply, power: float) -> Lattice:
    """Return the lead time whose cdf is F_L to this power."""
    lead_time = supply.lead_time
    by_transit = supply.transit.survival_between(lead_time.points)
    survival = late_batches.raised(lead_time.survival, by_transit, power)
    return lead_time._replace(pmf=lattice.from_survival(survival))


def _lead_pmf(supplying: SupplyingOrder, ages: Floats) -> Floats:
    """Return the pmf of T [age, stream], on all but the last of these evenly spaced ages."""
    cdf = np.diff(supplying.loss(ages), axis=0) / (ages[1] - ages[0])
    return np.asarray(np.diff(cdf, axis=0, prepend=0))


def _batches_by_age(supplying: SupplyingOrder, ages: Floats) -> Floats:
    """Return dE N(t): how many of a unit's own batch and those before it have each age.

    The m-th batch before has the lead T of a position m·Q higher. So n batches together have n
    times the pmf of T for a position that is uniform over n·Q.
    """
    demand, point, quantity = supplying.demand, supplying.reorder_point, supplying.quantity
    batches = max(math.ceil((demand.most_in(ages[-2]) - point) / quantity), 1)
    any_of_them = supplying_order.solve(demand, point, batches * quantity, ages[-1])
    return batches * _lead_pmf(any_of_them, ages)
