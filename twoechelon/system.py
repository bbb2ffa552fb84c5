"""One warehouse and its retailers, each on an (R, Q) policy with its own inbound lane."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, InstanceOf, field_validator, model_validator

from twoechelon import limits
from twoechelon.errors import Fault, InputError, quoted
from twoechelon.transit import Constant, Gamma, PhaseType, TransitLaw
from twoechelon.validation import Spec


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError
    return value


def _number(low: float, high: float, wanted: str) -> Any:
    return Field(ge=low, le=high, description=wanted)


def _whole(low: int, high: int) -> Any:
    return _number(low, high, f"a whole number from {low:,} to {high:,}")


Whole = Annotated[int, BeforeValidator(_no_truth_value)]
Real = Annotated[float, BeforeValidator(_no_truth_value)]
_AMOUNT = _number(0, limits.MAGNITUDE, f"a number from 0 to {limits.MAGNITUDE:g}")
_NAME = Field(
    max_length=limits.NAME_LENGTH, description=f"text of up to {limits.NAME_LENGTH} characters"
)


class Site(Spec):
    """What the warehouse and a retailer have in common. docs/reference.md explains the keys."""

    name: Annotated[str, _NAME] = ""
    reorder_point: Annotated[Whole, _whole(-limits.REORDER_POINT, limits.REORDER_POINT)]
    order_quantity: Annotated[Whole, _whole(1, limits.ORDER_QUANTITY)]
    transit_mean: Annotated[Real, _AMOUNT]
    transit_phases: Annotated[Whole | None, _whole(1, limits.TRANSIT_PHASES)] = None
    transit_sd: Annotated[Real | None, _AMOUNT] = None
    transit: InstanceOf[PhaseType] | None = Field(
        default=None, description="a PhaseType from Python, or use transit_mean"
    )
    lane: Literal["queue", "pipeline"] = Field(
        default="pipeline", description='"queue" or "pipeline"'
    )
    holding_cost: Annotated[Real, _AMOUNT] = 0.0
    backorder_cost: Annotated[Real, _AMOUNT] = 0.0
    order_cost: Annotated[Real, _AMOUNT] = 0.0
    service_target: Annotated[Real | None, _number(0, 1, 'a share, as in 0.95 or "95%"')] = None
    pack_size: Annotated[Whole, _whole(1, limits.ORDER_QUANTITY)] = 1

    @model_validator(mode="before")
    @classmethod
    def _take_mean_from_law(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and isinstance(keys.get("transit"), PhaseType):
            return {"transit_mean": keys["transit"].mean} | keys
        return keys

    @field_validator("service_target", mode="before")
    @classmethod
    def _read_percentage(cls, target: Any) -> Any:
        if isinstance(target, str) and target.strip().endswith("%"):
            return float(target.strip()[:-1].strip() + "e-2")
        return target

    @model_validator(mode="after")
    def _check_transit(self) -> Self:
        laws = ("transit_phases", "transit_sd", "transit")
        given = [key for key in laws if getattr(self, key) is not None]
        if len(given) > 1:
            text = f"{given[0]} and {given[1]} both set the transit law. Keep one of them."
            raise InputError(Fault("", text, given[1]))
        if self.transit and not math.isclose(self.transit.mean, self.transit_mean):
            text = f"transit has the mean {self.transit.mean:g}. Leave transit_mean out."
            raise InputError(Fault("", text, "transit_mean"))
        if 0 < self.transit_mean < 1 / limits.MAGNITUDE:
            text = f"transit_mean is under {1 / limits.MAGNITUDE:g}. Give 0 for no transit time."
            raise InputError(Fault("", text, "transit_mean"))
        if self.transit_sd and self.transit_sd > limits.TRANSIT_CV * self.transit_mean:
            text = (
                f"transit_sd is {self.transit_sd:g}, more than {limits.TRANSIT_CV} times "
                "transit_mean. Give both in the same unit of time."
            )
            raise InputError(Fault("", text, "transit_sd"))
        return self

    @property
    def transit_law(self) -> TransitLaw:
        """The law that the transit keys describe."""
        if self.transit:
            return self.transit
        if self.transit_phases and self.transit_mean:
            return Gamma(self.transit_mean, self.transit_phases)
        if self.transit_sd and self.transit_sd > 1e-6 * self.transit_mean:
            return Gamma(self.transit_mean, (self.transit_mean / self.transit_sd) ** 2)
        return Constant(self.transit_mean)

    @property
    def keeps_reorder_point(self) -> bool:
        """Whether nothing at this site bears on its R, so that the optimiser leaves it."""
        return not (self.holding_cost or self.backorder_cost or self.service_target)

    def utilisation(self, demand_rate: float) -> float:
        """Return the share of time that a queue lane is busy. A pipeline gives 0."""
        if self.lane == "pipeline":
            return 0.0
        return demand_rate * self.transit_mean / self.order_quantity

    def cost(self, shelf: Any, backorders: Any, demand_rate: float) -> Any:
        """Return the cost per unit of time, of numbers or of arrays alike."""
        ordering = self.order_cost * demand_rate / self.order_quantity
        return self.holding_cost * shelf + self.backorder_cost * backorders + ordering

    def _check_load(self, demand_rate: float, place: str) -> None:
        in_transit = demand_rate * self.transit_mean
        if in_transit > limits.TRANSIT_DEMAND:
            text = (
                f"{in_transit:.3g} units are demanded during one transit, and the limit is "
                f"{limits.TRANSIT_DEMAND:,}. Count the item in larger units, such as cases."
            )
            raise InputError(Fault(place, text))
        if self.utilisation(demand_rate) >= 1 - 1e-12:
            text = (
                "orders arrive faster than this queue lane can carry them (utilisation "
                f"{self.utilisation(demand_rate):.2f}). Raise order_quantity to "
                f'{math.floor(in_transit * (1 + 1e-9)) + 1} or more, or set lane to "pipeline".'
            )
            raise InputError(Fault(place, text))


class Warehouse(Site):
    """The site that buys from the supplier and ships whole orders to the retailers."""

    role: ClassVar[str] = "warehouse"


class Retailer(Site):
    """A site with Poisson customers, or `count` identical ones."""

    role: ClassVar[str] = "retailer"

    demand_rate: Annotated[
        Real,
        _number(
            1 / limits.MAGNITUDE,
            limits.MAGNITUDE,
            f"a positive number of customers per unit of time, up to {limits.MAGNITUDE:g}",
        ),
    ]
    count: Annotated[Whole, _whole(1, limits.RETAILERS)] = 1

    @model_validator(mode="after")
    def _check_lane(self) -> Self:
        self._check_load(self.demand_rate, "")
        return self


class System(Spec):
    """One warehouse and the retailers that it supplies."""

    role: ClassVar[str] = "system"

    name: Annotated[str, _NAME] = "system"
    warehouse: Warehouse = Field(description="one warehouse")
    retailers: Sequence[Retailer] = Field(min_length=1, description="one retailer or more")

    @field_validator("retailers")
    @classmethod
    def _freeze(cls, retailers: Sequence[Retailer]) -> Sequence[Retailer]:
        return tuple(retailers)

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        total = sum(retailer.count for retailer in self.retailers)
        if total > limits.RETAILERS:
            raise InputError(
                f"there are {total:,} retailers, and the limit is {limits.RETAILERS:,}. "
                "Lower count, or split the network."
            )
        name, uses = Counter(self.site_names).most_common(1)[0]
        if uses > 1:
            raise InputError(f"{uses} sites are named {quoted(name)}. Give each its own name.")
        self.warehouse._check_load(self.demand_rate, self.site_names[0])
        return self

    @cached_property
    def each_retailer(self) -> tuple[Retailer, ...]:
        """The retailers in the order of the results, each repeated `count` times."""
        return tuple(retailer for retailer in self.retailers for _ in range(retailer.count))

    @cached_property
    def sites(self) -> tuple[Site, ...]:
        """The warehouse, then each retailer."""
        return (self.warehouse, *self.each_retailer)

    @cached_property
    def site_names(self) -> tuple[str, ...]:
        """A name for each of `sites`."""
        names = [self.warehouse.name or "warehouse"]
        for retailer in self.retailers:
            for copy in range(1, retailer.count + 1):
                own = f"{retailer.name} {copy}" if retailer.count > 1 else retailer.name
                names.append(own if retailer.name else f"retailer {len(names)}")
        return tuple(names)

    @cached_property
    def entries(self) -> tuple[Site, ...]:
        """The warehouse, then each entry of `retailers` once, whatever its `count`."""
        return (self.warehouse, *self.retailers)

    @cached_property
    def entry_starts(self) -> tuple[int, ...]:
        """Where each of `entries` starts among `sites`."""
        return (0, *accumulate((retailer.count for retailer in self.retailers[:-1]), initial=1))

    @cached_property
    def entry_names(self) -> tuple[str, ...]:
        """A name for each of `entries`."""
        return tuple(self.sites[k].name or self.site_names[k] for k in self.entry_starts)

    @cached_property
    def site_rates(self) -> tuple[float, ...]:
        """The units demanded per unit of time at each of `sites`."""
        return (self.demand_rate, *(retailer.demand_rate for retailer in self.each_retailer))

    @cached_property
    def utilisations(self) -> tuple[float, ...]:
        """The utilisation of the lane into each of `sites`."""
        return tuple(s.utilisation(r) for s, r in zip(self.sites, self.site_rates, strict=True))

    @cached_property
    def demand_rate(self) -> float:
        """The customers per unit of time at all retailers together."""
        return math.fsum(retailer.demand_rate * retailer.count for retailer in self.retailers)

    @cached_property
    def unit(self) -> int:
        """q, the greatest common divisor of all order quantities."""
        return math.gcd(self.warehouse.order_quantity, *(r.order_quantity for r in self.retailers))

    @property
    def notes(self) -> tuple[str, ...]:
        """What a user should know about how this description is read."""
        stated = self.warehouse.reorder_point
        if stated % self.unit == 0:
            return ()
        return (
            f"{self.site_names[0]}: its stock moves in multiples of {self.unit}, so "
            f"reorder_point {stated} acts as {stated - stated % self.unit}.",
        )
