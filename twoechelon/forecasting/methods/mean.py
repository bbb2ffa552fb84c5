"""The mean of other methods, which often errs less than any of them."""

from typing import NamedTuple

import numpy as np

from twoechelon.forecasting.methods import Fit, Method
from twoechelon.forecasting.past import Past
from twoechelon.forecasting.seasons import Season


class Mean(NamedTuple):
    parts: tuple[Method, ...]
    name: str = "mean of all"

    def learn(self, past: Past, season: Season, age: float) -> "Mean":
        return self._replace(parts=tuple(part.learn(past, season, age) for part in self.parts))

    def fit(self, past: Past, season: Season) -> Fit:
        return combined([part.fit(past, season) for part in self.parts])


def combined(fits: list[Fit]) -> Fit:
    level, dispersion = np.stack(fits, axis=1)
    return Fit(level.mean(axis=0), dispersion.clip(1).mean(axis=0))
