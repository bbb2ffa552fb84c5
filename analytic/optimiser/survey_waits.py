"""The waits at the warehouse for a whole range of R_W, on constant lanes. `survey` uses them.

An order waits over x if it and the orders in the L_W − x before it exceed the warehouse's position.
At a position y < 0 its batch is not ordered until −y more units have been.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from analytic.numerics.generating import Circle, Complexes
from analytic.refined.network import Network
from twoechelon.model.arrays import Floats, Ints
from twoechelon.model.sites import Retailer

_SURELY = 1e-4  # the chance that a batch is still not ordered at the last time that is looked at


class Waits(NamedTuple):
    """Every stream's wait Δ at some rising values of R_W."""

    times: Floats  # x, with 0 first
    weighted: Floats  # P(Δ > x) times its weight in an integral over x [stream, R_W, x]
    chance: Floats  # P(Δ > 0) [stream, R_W]
    until_ordered: list[Floats]  # each stream's P(V > k) [R_W, k], for the R_W under −1
    units: Floats  # the mean demand during the wait [stream, R_W]
    longest: float  # about the longest wait at the lowest R_W


class Tables:
    """What gives the waits at any R_W from `lowest` to `highest`, in units of q."""

    def __init__(self, network: Network, lowest: int, highest: int) -> None:
        self.network, transit = network, network.warehouse.transit_mean
        places, weights = _gauss(node_count(network.demand.customer_rate * transit))
        self.times, self.weights = transit * np.append(0, places), transit * np.append(0, weights)
        self.supplied = _supplied(network, transit - self.times, highest)
        self.unordered = _unordered(network, lowest)

    def at(self, points: Ints) -> Waits:
        streams, below = self.network.demand.streams, points[points < -1]
        survival = 1 - self.supplied[:, (points + self.network.quantity).clip(0)]
        later = []
        for joint, quantity, size in zip(
            self.unordered, streams.quantity, streams.size, strict=True
        ):
            counts = np.arange(len(joint))
            room = -below[:, None] - 2 - counts // quantity * size
            later.append(np.where(room >= 0, joint[counts, room.clip(0)], 0))
        weighted = survival * self.weights
        units = streams.rate[:, None] * weighted.sum(axis=2)
        units[:, : len(below)] += [each.sum(axis=1) for each in later]
        demand, transit = self.network.demand, self.network.warehouse.transit_mean
        owed = len(below) and demand.unit * (streams.size.max() - below[0])
        return Waits(
            self.times, weighted, survival[..., 0], later, units, transit + owed / demand.rate
        )


def _supplied(network: Network, lengths: Floats, highest: int) -> Floats:
    """Return the chance that the position covers an order and the window before it.

    It is [stream, R_W + Q_W, length].
    """
    demand, quantity, found = network.demand, network.quantity, []
    circle = Circle(demand.unit * (highest + quantity + 2) + int(demand.streams.quantity.max()))
    mean_cdf = circle.uniform(quantity) / (1 - circle.z)  # over the Q_W values up to each term
    for retailer, (own, others) in zip(
        demand.retailers, _windows(network, circle, lengths), strict=True
    ):
        orders = _in_orders(circle, own, retailer.order_quantity, demand.unit) * others
        this_order = circle.power(retailer.order_quantity // demand.unit)
        found.append(circle.terms(orders * (this_order * mean_cdf)).T)
    return np.array(found)


def _unordered(network: Network, lowest: int) -> list[Floats]:
    """Return each stream's λ ∫ P(X°(t) = k)·P(the others' orders in t leave room) dt.

    It is [k, the room at the lowest position]. V is the stream's demand until its batch is ordered,
    and P(V > k) is this at the room that its own orders leave.
    """
    demand, found = network.demand, []
    most = demand.unit * (int(demand.streams.size @ demand.streams.copies) - lowest)
    longest = rarely_over(most, demand.dispersion, _SURELY) / demand.rate
    places, weights = _gauss(node_count(demand.customer_rate * longest))
    circle = Circle(-demand.unit * lowest + int(demand.streams.quantity.max()))
    mean_cdf = circle.uniform(network.quantity) / (1 - circle.z)
    for retailer, (own, others) in zip(
        demand.retailers, _windows(network, circle, longest * places), strict=True
    ):
        units = circle.terms(own) * (retailer.demand_rate * longest * weights[:, None])
        found.append(units.T @ circle.terms(others * mean_cdf))
    return found


def _windows(
    network: Network, circle: Circle, lengths: Floats
) -> list[tuple[Complexes, Complexes]]:
    """Return each stream's X° in windows from its own order, and all other retailers' orders."""
    demand, own, each = network.demand, [], []
    for retailer in demand.retailers:
        growth, rest = growth_of(circle, retailer)
        units, quantity = np.exp(lengths[:, None] * growth), retailer.order_quantity
        own.append(units * rest)
        each.append(_in_orders(circle, units * circle.uniform(quantity), quantity, demand.unit))
    copies = demand.streams.copies.tolist()
    others = [
        np.ones_like(each[0]) if n == 1 else x ** (n - 1) for x, n in zip(each, copies, strict=True)
    ]
    together = [x if n == 1 else x**n for x, n in zip(each, copies, strict=True)]
    for sequence in (range(len(each)), range(len(each))[::-1]):  # those before each, and after it
        product = np.ones_like(each[0])
        for stream in sequence:
            others[stream] *= product
            product *= together[stream]
    return list(zip(own, others, strict=True))


def growth_of(circle: Circle, retailer: Retailer) -> tuple[Complexes, Complexes]:
    """Return c(z), and the function of the rest of a customer's units."""
    rest = (1 - retailer.geometric_p) / (1 - retailer.geometric_p * circle.z)
    return retailer.demand_rate * (circle.z - 1) * rest, rest


def _in_orders(circle: Circle, units: Complexes, quantity: int, unit: int) -> Complexes:
    """Return the function of Q·⌊X / Q⌋, counted in units of q. Its last Q terms are incomplete."""
    if quantity == 1:
        return units
    starts = np.arange(0, circle.size, quantity)
    ordered = np.zeros((len(units), circle.size))
    ordered[:, starts // unit] = np.add.reduceat(circle.terms(units), starts, axis=1)
    return circle.values(ordered)


def rarely_over(mean: float, dispersion: float, chance: float) -> int:
    """Return an amount that demand with this mean exceeds with less than this chance."""
    deviations = math.sqrt(-2 * math.log(chance))
    return (
        int(mean + deviations * math.sqrt(mean * dispersion) + dispersion * deviations**2 / 4) + 2
    )


def node_count(customers: float) -> int:
    """Nothing changes in less time than the sd of a number of customers takes."""
    return 5 + int(1.5 * math.sqrt(customers))


@cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    """Return the points and weights of Gauss's rule on 0..1."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (1 + points) / 2, weights / 2
