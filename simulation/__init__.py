"""Simulation of a system: a SimPy replica and a compiled engine that follow the same path."""

from simulation.intervals import SimulationResult, paired_differences
from simulation.paths import SiteDistributions, distributions, sawtooth, trace
from simulation.run import simulate

__all__ = [
    "SimulationResult",
    "SiteDistributions",
    "distributions",
    "paired_differences",
    "sawtooth",
    "simulate",
    "trace",
]
