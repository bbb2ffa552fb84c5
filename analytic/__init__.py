"""Evaluating and optimising a system without sampling."""

from analytic.decomposition.method import Decomposition
from analytic.decomposition.orders import MergedOrders, fit_phase_type, merged_orders
from analytic.methods import evaluate
from analytic.optimiser.optimum import Optimum, optimize
from analytic.refined.distributions import SiteDistributions, distributions

__all__ = [
    "Decomposition",
    "MergedOrders",
    "Optimum",
    "SiteDistributions",
    "distributions",
    "evaluate",
    "fit_phase_type",
    "merged_orders",
    "optimize",
]
