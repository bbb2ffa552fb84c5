"""Evaluating and optimising a system without sampling."""

from analytic.laws import SiteDistributions, distributions
from analytic.methods import evaluate
from analytic.optimiser import Optimum, optimize

__all__ = ["Optimum", "SiteDistributions", "distributions", "evaluate", "optimize"]
