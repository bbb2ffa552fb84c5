"""The exact law of the warehouse's demand in a window of length s, in units of q.

Retailer i places floor((Poisson(λ_i·s) + U_i) / Q_i) orders, with U_i uniform on 0..Q_i − 1 from a
random instant, and U_i = 0 from one of its own orders. Retailers are independent, so the laws of
their demands multiply in the Fourier domain. With many retailers nearly every frequency dies out
after the first few, and is dropped: that keeps the work in proportion to the retailers.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analytic import poisson
from analytic.poisson import DEVIATIONS, TAIL
from twoechelon.jit import compiled
from twoechelon.results import Floats

Ints = NDArray[np.int64]
Complexes = NDArray[np.complex128]


class Streams(NamedTuple):
    """The distinct streams of orders. Retailers with the same rate and Q share one."""

    rate: Floats
    quantity: Ints
    size: Ints  # Q / q
    copies: Ints


class Counts(NamedTuple):
    """Each stream's number of orders in one window: row i gives the law from fewest[i] on."""

    fewest: Ints
    values: Ints  # how many entries of the row are in use
    from_instant: Floats
    from_order: Floats
    mean: float  # of the whole demand, from a random instant
    variance: float
    low: int  # the whole demand lies in low..low + width − 1, from an instant or an order
    width: int


class Spectrum(NamedTuple):
    """E[z^D] at the roots of unity z = roots[frequency] that matter, one of each conjugate pair."""

    frequency: Ints
    roots: Complexes
    whole: Complexes  # from a random instant
    others: Complexes  # [stream, frequency]: all retailers but one of this stream


@compiled
def count_orders(streams: Streams, window: float) -> Counts:
    count = len(streams.rate)
    fewest, values = np.empty(count, np.int64), np.empty(count, np.int64)
    for i in range(count):
        low, high = poisson.span(streams.rate[i] * window)
        fewest[i] = low // streams.quantity[i]
        values[i] = (high - 1) // streams.quantity[i] + 2 - fewest[i]
    from_instant, from_order = np.zeros((count, values.max())), np.zeros((count, values.max()))
    mean = variance = 0.0
    least = most = 0
    for i in range(count):
        quantity, size = streams.quantity[i], streams.size[i]
        low, law = poisson.probabilities(streams.rate[i] * window)
        k, extra = 0, low % quantity
        for probability in law:
            one_more = probability * extra / quantity
            from_order[i, k] += probability
            from_instant[i, k] += probability - one_more
            from_instant[i, k + 1] += one_more
            k, extra = (k, extra + 1) if extra + 1 < quantity else (k + 1, 0)
        orders = streams.rate[i] * window / quantity
        mean += streams.copies[i] * size * orders
        for k in range(values[i]):
            spread = size * (fewest[i] + k - orders)
            variance += streams.copies[i] * from_instant[i, k] * spread**2
        least += streams.copies[i] * size * fewest[i]
        most += streams.copies[i] * size * (fewest[i] + values[i] - 1)
    reach = DEVIATIONS * math.sqrt(variance) + DEVIATIONS**2 / 3 * streams.size.max()  # Bernstein
    least, most = max(least, int(mean - reach)), min(most, int(mean + reach))
    width = (most - least + 1) | 1  # odd, so that no frequency but 0 is its own conjugate
    return Counts(fewest, values, from_instant, from_order, mean, variance, least, width)


@compiled
def _transform(
    law: Floats, fewest: int, size: int, frequency: Ints, roots: Complexes
) -> Complexes:
    """Return E[z^(size·N)] for a count N with this law from `fewest` on."""
    width = len(roots)
    if not len(frequency):
        return roots[:0]
    step, total = np.empty(len(frequency), np.complex128), np.zeros(len(frequency), np.complex128)
    for f in range(len(frequency)):
        step[f] = roots[frequency[f] * size % width]
    for probability in law[::-1]:
        if probability > TAIL**1.5 or total[0] != 0:
            for f in range(len(frequency)):
                total[f] = total[f] * step[f] + probability
    if fewest:
        for f in range(len(frequency)):
            total[f] *= roots[frequency[f] * (size * fewest % width) % width]
    return total


@compiled
def _own_transform(
    streams: Streams, counts: Counts, i: int, law: Floats, frequency: Ints, roots: Complexes
) -> Complexes:
    return _transform(law[i, : counts.values[i]], counts.fewest[i], streams.size[i], frequency, roots)


@compiled
def spectrum(streams: Streams, counts: Counts, thresholds: Ints) -> Spectrum:
    """Return the spectrum, or an empty one if no threshold falls within the demand's range."""
    count, width = len(streams.rate), counts.width
    needed = False
    for threshold in thresholds:
        needed |= counts.low < threshold < counts.low + width - 1
    if not needed:
        nothing = np.empty((count, 0), np.complex128)
        return Spectrum(np.empty(0, np.int64), nothing[0], nothing[0], nothing)
    roots = np.ones(width, np.complex128)
    for k in range(1, width // 2 + 1):
        angle = 2 * math.pi * k / width
        roots[k] = complex(math.cos(angle), math.sin(angle))
        roots[width - k] = roots[k].conjugate()
    frequency = np.arange(1, width // 2 + 1)
    if count * width > 2000:
        frequency = _live_frequencies(streams, counts, frequency, roots)
    single = np.empty((count, len(frequency)), np.complex128)
    others, whole = np.empty_like(single), np.ones(len(frequency), np.complex128)
    for i in range(count):  # the product of the streams before i, then of those after
        own = _own_transform(streams, counts, i, counts.from_instant, frequency, roots)
        for f in range(len(frequency)):
            twins = _power(own[f], streams.copies[i] - 1)
            others[i, f], single[i, f] = whole[f] * twins, twins * own[f]
            whole[f] *= single[i, f]
    after = np.ones(len(frequency), np.complex128)
    for i in range(count - 1, -1, -1):
        for f in range(len(frequency)):
            others[i, f] *= after[f]
            after[f] *= single[i, f]
    return Spectrum(frequency, roots, whole, others)


@compiled
def _power(base: complex, exponent: int) -> complex:
    result = 1 + 0j
    while exponent:
        result, base, exponent = result * base if exponent & 1 else result, base * base, exponent >> 1
    return result


@compiled
def _live_frequencies(streams: Streams, counts: Counts, frequency: Ints, roots: Complexes) -> Ints:
    """Keep the frequencies at which the product is not negligible without its least factor."""
    product, least = np.ones(len(frequency)), np.ones(len(frequency))
    frequency = frequency.copy()
    for i in range(len(streams.rate)):
        own = _own_transform(streams, counts, i, counts.from_instant, frequency, roots)
        kept = 0
        for f in range(len(frequency)):
            power = own[f].real ** 2 + own[f].imag ** 2
            rest = product[f] * max(power, least[f]) * power ** (streams.copies[i] - 1)
            if rest > TAIL**2 or f == 0:
                frequency[kept], product[kept] = frequency[f], rest
                least[kept] = min(power, least[f])
                kept += 1
        if kept < 64 or i == len(streams.rate) - 1:
            return frequency[:kept]
        frequency = frequency[:kept]
    return frequency


@compiled
def _loss(
    counts: Counts, waves: Spectrum, transform: Complexes, mean: float, threshold: int, order: int
) -> float:
    """Return E(D − r)⁺ for r = threshold; at order 2, its sum over all r from there on."""
    width, above = counts.width, counts.low + counts.width - 1 - threshold
    if above <= 0:
        return 0.0
    if threshold <= counts.low:
        excess = mean - threshold
        return excess if order == 1 else (counts.variance + excess * (excess + 1)) / 2
    # Parseval's identity, with the transform of the loss function as a geometric sum.
    triangle = above * (above + 1.0) / 2
    total = triangle if order == 1 else triangle * (above + 2) / 3
    for f, frequency in enumerate(waves.frequency):
        z = waves.roots[frequency].conjugate()
        start = waves.roots[frequency * (threshold + 1) % width].conjugate()
        end = waves.roots[frequency * counts.low % width].conjugate()
        inverse = complex(0.5, z.imag / ((1 - z.real) ** 2 + z.imag**2))  # 1 / (1 − z)
        weight = ((start - end) * inverse - above * end) * inverse
        if order == 2:
            weight = (weight - triangle * end) * inverse
        total += 2 * (weight * transform[f]).real
    return total / width


@compiled
def losses(streams: Streams, windows: Floats, thresholds: Ints, order: int) -> Floats:
    """Return the loss [window, threshold] of the demand D from a random instant."""
    table = np.empty((len(windows), len(thresholds)))
    for node, window in enumerate(windows):
        counts = count_orders(streams, window)
        waves = spectrum(streams, counts, thresholds)
        for k, threshold in enumerate(thresholds):
            table[node, k] = _loss(counts, waves, waves.whole, counts.mean, threshold, order)
    return table


@compiled
def variances(streams: Streams, windows: Floats) -> Floats:
    """Return the variance of the demand D from a random instant, in each window."""
    return np.array([count_orders(streams, window).variance for window in windows])


@compiled
def _mean_of_others(streams: Streams, counts: Counts, i: int, window: float) -> float:
    return float(counts.mean - streams.size[i] * streams.rate[i] * window / streams.quantity[i])


@compiled
def exceedance(streams: Streams, windows: Floats, thresholds: Ints, spread: int) -> Floats:
    """Return P(D_i > thresholds[i] + U) [window, i], with U uniform on 0..spread − 1.

    D_i is the demand in a window that starts or ends with an order of i, that order left out.
    """
    table = np.empty((len(windows), len(thresholds)))
    corners = np.concatenate((thresholds, thresholds + spread))
    for node, window in enumerate(windows):
        counts = count_orders(streams, window)
        waves = spectrum(streams, counts, corners)
        for i, threshold in enumerate(thresholds):
            mean = _mean_of_others(streams, counts, i, window)
            for k in range(counts.values[i]):
                mean += streams.size[i] * (counts.fewest[i] + k) * counts.from_order[i, k]
            own = _own_transform(streams, counts, i, counts.from_order, waves.frequency, waves.roots)
            for f in range(len(own)):
                own[f] *= waves.others[i, f]
            table[node, i] = (
                _loss(counts, waves, own, mean, threshold, 1)
                - _loss(counts, waves, own, mean, threshold + spread, 1)
            ) / spread
    return table


@compiled
def customers_until(
    streams: Streams, windows: Floats, weights: Floats, threshold: int, spread: int
) -> Floats:
    """Return P(K > k) [i, k], where K counts i's customers until D_i exceeds threshold + U.

    K exceeds k if the demand is still short when i's customer k + 1 comes. That customer's time
    is integrated out over `windows`, with the quadrature `weights`.
    """
    count = len(streams.rate)
    table = np.zeros((count, poisson.span(streams.rate.max() * windows[-1])[1]))
    for node, window in enumerate(windows):
        counts = count_orders(streams, window)
        waves = spectrum(streams, counts, np.array([threshold, threshold + spread]))
        for i in range(count):
            size, quantity = streams.size[i], streams.quantity[i]
            low, law = poisson.probabilities(streams.rate[i] * window)
            others = _mean_of_others(streams, counts, i, window)
            for orders in range(counts.fewest[i], counts.fewest[i] + counts.values[i] - 1):
                own = _transform(np.ones(1), orders, size, waves.frequency, waves.roots)
                for f in range(len(own)):
                    own[f] *= waves.others[i, f]
                mean = others + size * orders
                over = _loss(counts, waves, own, mean, threshold, 1)
                over -= _loss(counts, waves, own, mean, threshold + spread, 1)
                density = weights[node] * streams.rate[i] * (1 - over / spread)
                for k in range(max(orders * quantity, low), min((orders + 1) * quantity, low + len(law))):
                    table[i, k] += density * law[k - low]
    return table
