"""Varying one numeric key of a system: `--sweep [SITE.]KEY=START:STOP:STEP`."""

from decimal import Decimal
from typing import NamedTuple

from experiments.files.numbers import WHOLE
from twoechelon import InputError, Retailer, System, Warehouse, limits
from twoechelon.errors import quoted, suggestion

_KEYS = [key for key in Retailer.model_fields if key not in ("name", "lane", "transit")]
_EVERY_RETAILER = ("", "retailer", "retailers")


class Sweep(NamedTuple):
    label: str  # as the user wrote it
    site: str
    key: str
    values: list[float]

    def require_site(self, system: System) -> None:
        names = [
            "warehouse",
            "retailers",
            system.warehouse.name,
            *(r.name for r in system.retailers),
        ]
        if self.site not in (*_EVERY_RETAILER, *names):
            advice = suggestion(self.site, [name for name in names[:10] if name])
            raise InputError(f"--sweep names {quoted(self.site)}, which is no site. {advice}")
        if self._at_warehouse(system) and self.key not in Warehouse.model_fields:
            raise InputError(f"--sweep: the warehouse has no {self.key}. Vary it at the retailers.")

    def _at_warehouse(self, system: System) -> bool:
        return self.site in ("warehouse", system.warehouse.name or "warehouse")

    def at(self, system: System, value: float) -> System:
        """Return the system with the key set to one value."""
        changes: dict[str, float | None] = {}
        if self.key in ("transit_phases", "transit_sd"):  # each replaces the other's law
            changes = {"transit_phases": None, "transit_sd": None}
        changes[self.key] = value
        if self._at_warehouse(system):
            return system.replace(warehouse=system.warehouse.replace(**changes))
        return system.replace(
            retailers=[
                retailer.replace(**changes)
                if self.site in (*_EVERY_RETAILER, retailer.name)
                else retailer
                for retailer in system.retailers
            ]
        )


def parse(text: str) -> Sweep:
    label, _, span = (part.strip() for part in text.rpartition("="))
    site, _, key = label.rpartition(".")
    try:
        start, stop, step = (Decimal(part) for part in span.split(":"))
        steps = (stop - start) / step
        if not (label and steps.is_finite() and step.is_finite() and steps >= 0):
            raise ValueError
    except (ValueError, ArithmeticError):
        raise InputError(
            f"--sweep is {quoted(text)}. Give KEY=START:STOP:STEP with a STEP that leads from "
            "START to STOP, as in demand_rate=0.5:4:0.5."
        ) from None
    if key not in _KEYS:
        raise InputError(f"--sweep: {quoted(key)} is no numeric key. {suggestion(key, _KEYS)}")
    if steps >= limits.SWEEP_POINTS:
        raise InputError(f"--sweep has over {limits.SWEEP_POINTS:,} points, the limit. Raise STEP.")
    values = [float(start + k * step) for k in range(int(steps) + 1)]
    if key not in WHOLE:
        return Sweep(label, site, key, values)
    if not all(value.is_integer() for value in values):
        raise InputError(f"--sweep: {key} is a whole number. Give a whole START and STEP.")
    return Sweep(label, site, key, [int(value) for value in values])
