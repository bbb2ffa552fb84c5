"""Ways to forecast. Each is a `Method`, and `forecasting.choosing.METHODS` lists them."""

from typing import NamedTuple, Protocol

from twoechelon.forecasting.past import Past
from twoechelon.forecasting.seasons import Season
from twoechelon.model.arrays import Floats


class Fit(NamedTuple):
    """For each row of a past."""

    level: Floats  # the daily demand to come, before the season is put back
    dispersion: Floats  # the variance of the error in the next H days' demand, over that demand


class Method(Protocol):
    """It is a tuple of numbers and arrays, so that it can be sent to a worker."""

    @property
    def name(self) -> str: ...

    def learn(self, past: Past, season: Season, age: float) -> "Method":
        """Return the method with whatever it takes from the whole catalogue.

        `age` is the mean number of days from a forecast to the orders that rest on it.
        """

    def fit(self, past: Past, season: Season) -> Fit:
        """Forecast any of the catalogue's items, from a past that ends on the same day."""
