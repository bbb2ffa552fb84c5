"""Transits of a transit time. They only describe: each method does its own mathematics on them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twoechelon.model.errors import InputError


@dataclass(frozen=True)
class Constant:
    """A transit time that never varies."""

    mean: float

    @property
    def variance(self) -> float:
        return 0.0


@dataclass(frozen=True)
class Gamma:
    """A gamma distribution. With a whole shape it is the Erlang distribution of so many phases."""

    mean: float
    shape: float

    @property
    def variance(self) -> float:
        return self.mean**2 / self.shape


@dataclass(frozen=True, init=False)
class PhaseType:
    """The time that a Markov chain takes to leave its phases.

    Args:
        initial: α, the probability of starting in each phase.
        generator: T, the rates between phases. What a row lacks to sum to zero is the rate of
            finishing from that phase.

    Raises:
        InputError: These are not the probabilities and rates of a time that ends.
    """

    initial: tuple[float, ...]
    generator: tuple[tuple[float, ...], ...]

    def __init__(self, initial: Iterable[float], generator: Iterable[Iterable[float]]) -> None:
        try:
            start = np.array(list(initial), float)
            rates = np.array([list(row) for row in generator], float)
        except (TypeError, ValueError):
            raise InputError("PhaseType: give a vector and a square matrix of numbers.") from None
        if start.ndim != 1 or rates.shape != (start.size, start.size):
            raise InputError("PhaseType: give generator a row and a column for each phase.")
        if not ((start >= 0).all() and abs(start.sum() - 1) < 1e-9):
            raise InputError("PhaseType: initial must hold probabilities that sum to 1.")
        leaving = -np.diag(rates)
        if not (
            np.isfinite(rates).all()
            and (rates + np.diag(leaving) >= 0).all()
            and (rates.sum(axis=1) <= 1e-9 * leaving).all()
            and np.linalg.eigvals(rates).real.max() < -1e-12 * leaving.max()
        ):
            raise InputError(
                "PhaseType: generator needs rates of 0 or more off its diagonal, rows that sum "
                "to 0 or less, and a way to finish from every phase."
            )
        object.__setattr__(self, "initial", tuple(start.tolist()))
        object.__setattr__(self, "generator", tuple(map(tuple, rates.tolist())))

    @cached_property
    def mean(self) -> float:
        return self._moment(1)

    @cached_property
    def variance(self) -> float:
        return 2 * self._moment(2) - self.mean**2

    def _moment(self, order: int) -> float:
        """Return E[S^order] / order!."""
        inverse_power = np.linalg.matrix_power(-np.array(self.generator), -order)
        return float((np.array(self.initial) @ inverse_power).sum())


Transit = Constant | Gamma | PhaseType
