"""Order cycles that lock to reviews or deliveries, where sales are lost and demand is steady.

The method takes the delay δ, from a site's reaching its R to its next review, as uniform on (0, T).
But a long delay loses sales, for a time g(δ), and that puts off the next order by as much:

    δ′ = (δ − Q/λ − g(δ) + noise) mod T.

With little noise this chain can settle where the delay is long. A batch that lasts 12 days is then
bought every second week, and one sale in seven is lost. The chain changes no figure: it only says
how far off a fill rate may be.
"""

import math

import numpy as np
import scipy  # its optimize, which is slow to load, comes on first use
from scipy import special

from twoechelon.model.arrays import Floats
from twoechelon.model.sites import Retailer
from twoechelon.model.system import System

_DELAYS = 48  # values of δ, which are then about as close as the least noise that is met
_STEPS = 256  # of the chain, after which it has forgotten its start
_MIXING = 0.4  # of T. With more noise than this, the next δ is uniform to within 10%
_NO_LOSS = 1e-4
# A lock sets in sharply, at a loss that the method knows only roughly. So the chain is also run
# with these multiples of the loss.
_CAUTIONS = (1.4, 2)
_LESS_NOISE = 0.7  # an empty shop forgets the noise in its sales


def further_losses(system: System, fill_rates: Floats, alone: Floats) -> Floats:
    """Return the share of each demand node's sales that locks may lose, beyond its `fill_rates`.

    `alone` are those with no wait at the warehouse. The share is negative where the delay
    settles at a short one.
    """
    further = np.zeros(len(fill_rates))
    loses = [node.site.loses_sales for node in system.demand_nodes]
    by_waits = np.where(loses, (alone - fill_rates).clip(0), 0)
    for row, node in enumerate(system.demand_nodes):
        if node.site.loses_sales and not node.copy:
            own = _at_shop(system, node.site, 1 - alone[row], by_waits[row])
            further[row : row + node.site.count] = own
    if hub := system.warehouse:
        further += by_waits * _growth(
            loss=float(np.average(by_waits, weights=[n.demand_rate for n in system.demand_nodes])),
            cycle=hub.order_quantity / system.demand_rate,
            period=max(node.site.review_period for node in system.policy_nodes),
            transit=hub.transit_mean,
            spread=system.dispersion / system.demand_rate,
        )
    return further


def _at_shop(system: System, shop: Retailer, alone: float, by_waits: float) -> float:
    """A shop's cycle can lock to its own reviews, and to the warehouse's reviews or deliveries.

    `alone` is its loss with no wait, and `by_waits` what the waits add.
    """
    cycle, spread = shop.order_quantity / shop.demand_rate, shop.dispersion / shop.demand_rate
    further = alone * _growth(alone, cycle, shop.review_period, shop.transit_mean, spread)
    if not (hub := system.warehouse):
        return further
    growth = _growth(by_waits, cycle, hub.review_period, shop.transit_mean, spread)
    if 2 * shop.demand_rate < system.demand_rate:  # or else it sets those deliveries' times itself
        period = hub.order_quantity / system.demand_rate
        spread += system.dispersion / system.demand_rate * period / cycle
        growth = max(growth, _growth(by_waits, cycle, period, shop.transit_mean, spread))
    return further + by_waits * max(growth, 0)


def _growth(loss: float, cycle: float, period: float, transit: float, spread: float) -> float:
    """Return what a lock may add to the `loss` under a uniform δ, as a multiple of that.

    The time to sell what is expected in a time t has the variance t·`spread`. A site that orders
    several batches at each review has no cycle to lock.
    """
    noise = max(_LESS_NOISE * math.sqrt(spread * cycle), period / _DELAYS)
    if not _NO_LOSS < loss < 1 / max(_CAUTIONS) or noise >= _MIXING * period or 2 * cycle < period:
        return 0.0
    blur = math.sqrt(spread * (transit + period))
    likely, *cautious = (
        _locked_loss(times * loss, cycle, period, noise, blur) / loss - times
        for times in (1, *_CAUTIONS)
    )
    return max(likely, max(*cautious, 0.0), key=abs)


def _locked_loss(loss: float, cycle: float, period: float, noise: float, blur: float) -> float:
    """Return the share of sales that the chain loses in the long run.

    g(δ) is (δ − cover)⁺ under a normal `blur`, with the cover at which a uniform δ gives `loss`.
    """
    delays, mean_lost = (np.arange(_DELAYS) + 0.5) * period / _DELAYS, cycle * loss / (1 - loss)

    def lost(cover: float) -> Floats:
        z = (delays - cover) / blur
        return np.asarray(blur * (z * special.ndtr(z) + np.exp(-(z**2) / 2) / math.sqrt(math.tau)))

    cover = scipy.optimize.brentq(
        lambda cover: lost(cover).mean() - mean_lost, -mean_lost - period, period + 8 * blur
    )
    ahead = ((delays - cycle - lost(cover))[:, None] - delays) % period
    moves = sum(np.exp(-(((ahead - k * period) / noise) ** 2) / 2) for k in (-1, 0, 1, 2))
    moves /= np.sum(moves, axis=1, keepdims=True)
    locked = float(np.linalg.matrix_power(moves, _STEPS).mean(axis=0) @ lost(cover))
    return locked / (cycle + locked)
