"""A warehouse or a retailer: a site on an (R, Q) policy, with its own inbound lane."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    InstanceOf,
    field_validator,
    model_validator,
)

from twoechelon.model import limits
from twoechelon.model.errors import Fault, InputError
from twoechelon.model.transit import Constant, Gamma, PhaseType, Transit
from twoechelon.model.validation import Spec

_SAME = 1e-9  # figures this close differ only by rounding
_CONSTANT_CV = 1e-6  # a transit time that varies less than this is constant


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
NAME = Field(
    max_length=limits.NAME_LENGTH, description=f"text of up to {limits.NAME_LENGTH} characters"
)


class Site(Spec):
    """What the warehouse and a retailer have in common. docs/reference.md explains the keys."""

    name: Annotated[str, NAME] = ""
    reorder_point: Annotated[Whole, _whole(-limits.REORDER_POINT, limits.REORDER_POINT)]
    order_quantity: Annotated[Whole, _whole(1, limits.ORDER_QUANTITY)]
    transit_mean: Annotated[Real, _AMOUNT]
    transit_phases: Annotated[Whole | None, _whole(1, limits.TRANSIT_PHASES)] = None
    transit_sd: Annotated[Real | None, _AMOUNT] = None
    transit: InstanceOf[PhaseType] | None = Field(
        default=None, description="a PhaseType from Python, or use transit_mean"
    )
    lane: Literal["queue", "pipeline", "measured"] = Field(
        default="pipeline", description='"queue", "pipeline" or "measured"'
    )
    holding_cost: Annotated[Real, _AMOUNT] = 0.0
    backorder_cost: Annotated[Real, _AMOUNT] = 0.0
    order_cost: Annotated[Real, _AMOUNT] = 0.0
    service_target: Annotated[Real | None, _number(0, 1, 'a share, as in 0.95 or "95%"')] = None
    pack_size: Annotated[Whole, _whole(1, limits.ORDER_QUANTITY)] = 1
    minimum_order: Annotated[Whole, _whole(1, limits.ORDER_QUANTITY)] = 1
    demand_sd: Annotated[Real | None, _AMOUNT] = None
    review_period: Annotated[Real, _AMOUNT] = 0.0

    @model_validator(mode="before")
    @classmethod
    def _take_mean_from_transit(cls, keys: Any) -> Any:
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
        distributions = ("transit_phases", "transit_sd", "transit")
        given = [key for key in distributions if getattr(self, key) is not None]
        if len(given) > 1:
            text = f"{given[0]} and {given[1]} both set the transit distribution. Keep one of them."
            raise InputError(Fault("", text, given[1]))
        if self.transit and not math.isclose(self.transit.mean, self.transit_mean):
            text = f"transit has the mean {self.transit.mean:g}. Leave transit_mean out."
            raise InputError(Fault("", text, "transit_mean"))
        for key, none in (
            ("transit_mean", "no transit time"),
            ("review_period", "continuous review"),
        ):
            if 0 < getattr(self, key) < 1 / limits.MAGNITUDE:
                text = f"{key} is under {1 / limits.MAGNITUDE:g}. Give 0 for {none}."
                raise InputError(Fault("", text, key))
        if self.transit_sd and self.transit_sd > limits.TRANSIT_CV * self.transit_mean:
            text = (
                f"transit_sd is {self.transit_sd:g}, more than {limits.TRANSIT_CV} times "
                "transit_mean. Give both in the same unit of time."
            )
            raise InputError(Fault("", text, "transit_sd"))
        if self.lane == "measured":
            self._check_measured()
        return self

    def _check_measured(self) -> None:
        """Refuse a transit whose density is not a bounded gamma's: no lane can be built for it."""
        if self.transit:
            text = (
                "a measured lane takes no PhaseType. Give transit_mean and transit_sd, or "
                'set lane to "pipeline".'
            )
            raise InputError(Fault("", text, "transit"))
        if self.transit_sd and self.transit_sd > self.transit_mean:
            text = (
                f"transit_sd is {self.transit_sd:g}, and a measured lane takes at most its "
                f'transit_mean of {self.transit_mean:g}. Lower it, or set lane to "pipeline".'
            )
            raise InputError(Fault("", text, "transit_sd"))

    def _check_demand(self, rate: float | None) -> None:
        if self.demand_sd and not rate:
            text = "demand_sd is given, but no demand_rate. Give both, or neither."
            raise InputError(Fault("", text, "demand_sd"))
        if rate and rate < 1 / limits.MAGNITUDE:
            text = f"demand_rate is under {1 / limits.MAGNITUDE:g}. Give 0 for no customers."
            raise InputError(Fault("", text, "demand_rate"))
        if rate and (ratio := (self.demand_sd or 0) ** 2 / rate) > limits.DISPERSION * (1 + _SAME):
            text = (
                f"demand_sd² / demand_rate is {ratio:.3g}, and the limit is {limits.DISPERSION:,}. "
                "Give both for the same unit of time, or count the item in larger units."
            )
            raise InputError(Fault("", text, "demand_sd"))

    @property
    def transit_time(self) -> Transit:
        """The distribution that the transit keys describe."""
        if self.transit:
            return self.transit
        if self.transit_phases and self.transit_mean:
            return Gamma(self.transit_mean, self.transit_phases)
        if self.transit_sd and self.transit_sd > _CONSTANT_CV * self.transit_mean:
            return Gamma(self.transit_mean, (self.transit_mean / self.transit_sd) ** 2)
        return Constant(self.transit_mean)

    @property
    def holds_up(self) -> bool:
        """Whether a shipment in this site's lane can be delayed by the one before it."""
        if self.lane == "queue":
            return self.transit_mean > 0
        return self.lane == "pipeline" and self.transit_time.variance > 0

    @property
    def loses_sales(self) -> bool:
        return False

    @property
    def is_stocked(self) -> bool:
        """Where sales are lost the position never falls under 0, so a lower R never orders."""
        return not (self.loses_sales and self.reorder_point < 0)

    @property
    def shortage_cost(self) -> float:
        """The cost that applies: of a unit lost, or of a unit owed for one unit of time."""
        return self.backorder_cost

    @property
    def keeps_reorder_point(self) -> bool:
        """Whether nothing at this site bears on its R, so that the optimiser leaves it."""
        return not (self.holding_cost or self.shortage_cost or self.service_target)

    def utilisation(self, demand_rate: float) -> float:
        """Return the share of time that a queue lane is busy. Any other gives 0."""
        if self.lane != "queue":
            return 0.0
        return demand_rate * self.transit_mean / self.order_quantity

    def cost(
        self, shelf: Any, backorders: Any, demand_rate: Any, quantity: Any = None, lost: Any = 0.0
    ) -> Any:
        """Return the cost per unit of time, of numbers or arrays, at its Q or at `quantity`.

        `lost` is the part of the `demand_rate` that is not sold, and so is never ordered.
        """
        quantity = self.order_quantity if quantity is None else quantity
        ordering = self.order_cost * (demand_rate - lost) / quantity
        shortage = self.shortage_cost * (lost if self.loses_sales else backorders)
        return self.holding_cost * shelf + shortage + ordering

    def _check_load(self, demand_rate: float, place: str) -> None:
        in_transit = demand_rate * self.transit_mean
        if in_transit > limits.TRANSIT_DEMAND:
            text = (
                f"{in_transit:.3g} units are demanded during one transit, and the limit is "
                f"{limits.TRANSIT_DEMAND:,}. Count the item in larger units, such as cases."
            )
            raise InputError(Fault(place, text))
        if demand_rate * self.review_period > limits.TRANSIT_DEMAND:
            text = (
                f"{demand_rate * self.review_period:.3g} units are demanded during one "
                f"review_period, and the limit is {limits.TRANSIT_DEMAND:,}. Count the item in "
                "larger units, such as cases."
            )
            raise InputError(Fault(place, text))
        if self.utilisation(demand_rate) >= 1 - 1e-12:
            text = (
                "orders arrive faster than this queue lane can carry them (utilisation "
                f"{self.utilisation(demand_rate):.2f}). Raise order_quantity to "
                f'{math.floor(in_transit * (1 + _SAME)) + 1} or more, or set lane to "pipeline".'
            )
            raise InputError(Fault(place, text, unstable=True))


class Warehouse(Site):
    """The site that buys from the supplier and ships whole orders to the retailers.

    With a `demand_rate` it has customers of its own, who stand in one line with those orders.
    It takes the keys of a `Retailer`, but for `count`, `shortage` and `lost_sale_cost`.

    Raises:
        InputError: A key is missing, unknown or out of its range.
    """

    role: ClassVar[str] = "warehouse"

    demand_rate: Annotated[Real | None, _AMOUNT] = None

    @model_validator(mode="after")
    def _check_customers(self) -> Self:
        self._check_demand(self.demand_rate)
        self._check_load(self.demand_rate or 0, "")
        return self


class Retailer(Site):
    """A site with customers, or `count` identical ones. All times are in one unit of your choice.

    Args:
        name: What results call it.
        demand_rate: λ, the mean units asked for in one unit of time.
        demand_sd: σ, their standard deviation. By default √λ, which is Poisson demand.
        reorder_point: R. It orders while its inventory position is at or below this.
        order_quantity: Q, the units in one order.
        transit_mean: The mean transit time into it. With none of the next three it is constant.
        transit_phases: Makes the transit time Erlang with so many phases.
        transit_sd: Makes it gamma with this standard deviation.
        transit: Makes it this `PhaseType`.
        lane: "measured", "pipeline" or "queue": whether and how shipments hold each other up.
        review_period: T. It looks at its position only at the multiples of this. 0 is continuous.
        shortage: Whether demand that finds no stock waits ("backorder") or is "lost".
        lost_sale_cost: For each unit lost.
        holding_cost: h, for a unit on hand for one unit of time.
        backorder_cost: b, for a unit owed for one unit of time.
        order_cost: For each order.
        service_target: The least fill rate that the optimiser may give it, as 0.95 or "95%".
        pack_size: A chosen Q is a multiple of this,
        minimum_order: and at least this.
        count: So many identical retailers.

    Raises:
        InputError: A key is missing, unknown or out of its range, or a queue lane is overloaded.
    """

    role: ClassVar[str] = "retailer"

    demand_rate: Annotated[
        Real,
        _number(
            1 / limits.MAGNITUDE,
            limits.MAGNITUDE,
            f"a positive number of units per unit of time, up to {limits.MAGNITUDE:g}",
        ),
    ]
    count: Annotated[Whole, _whole(1, limits.RETAILERS)] = 1
    shortage: Literal["backorder", "lost"] = Field(
        default="backorder", description='"backorder" or "lost"'
    )
    lost_sale_cost: Annotated[Real, _AMOUNT] = 0.0

    @model_validator(mode="after")
    def _check_customers(self) -> Self:
        self._check_demand(self.demand_rate)
        self._check_load(self.demand_rate, "")
        return self

    @property
    def loses_sales(self) -> bool:
        return self.shortage == "lost"

    @property
    def shortage_cost(self) -> float:
        return self.lost_sale_cost if self.loses_sales else self.backorder_cost

    def units_lost(self, fill_rate: Any) -> Any:
        """Return the sales lost per unit of time at this fill rate."""
        return self.demand_rate * (1 - fill_rate) if self.loses_sales else 0.0

    @property
    def dispersion(self) -> float:
        """σ²/λ, the variance of demand over its mean. Poisson demand has the least: 1."""
        ratio = (self.demand_sd or 0) ** 2 / self.demand_rate
        return ratio if ratio > 1 + _SAME else 1.0

    @property
    def steadier_than_poisson(self) -> bool:
        """Whether `demand_sd` is lower than customers who come at random can give."""
        return self.demand_sd is not None and self.demand_sd**2 < self.demand_rate * (1 - _SAME)

    @property
    def geometric_p(self) -> float:
        """p = (σ² − λ) / (σ² + λ), the parameter of a customer's geometric order size."""
        return (self.dispersion - 1) / (self.dispersion + 1)

    @property
    def customer_rate(self) -> float:
        """ν = λ(1 − p), the customers per unit of time."""
        return self.demand_rate * (1 - self.geometric_p)
