"""Simulation of a system: a SimPy replica and a compiled engine that follow the same path."""

from simulation.intervals import SimulationResult
from simulation.run import simulate

__all__ = ["SimulationResult", "simulate"]
