"""Evaluating and optimising a system without sampling."""

from analytic.methods import evaluate
from analytic.optimiser.optimum import Optimum, optimize
from analytic.refined.distributions import SiteDistributions, distributions

__all__ = ["Optimum", "SiteDistributions", "distributions", "evaluate", "optimize"]
