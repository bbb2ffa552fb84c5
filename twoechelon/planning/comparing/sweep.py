"""Varying one numeric key of a system: `--sweep [SITE.]KEY=START:STOP:STEP`."""

import statistics
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from simulation.replication import warm_up
from twoechelon.files.items import item_of
from twoechelon.files.numbers import WHOLE
from twoechelon.files.options import EVERY_RETAILER
from twoechelon.model import limits
from twoechelon.model.errors import InputError, quoted, suggestion
from twoechelon.model.sites import Retailer
from twoechelon.model.system import System
from twoechelon.planning.running.tasks import Task

_KEYS = [key for key in Retailer.model_fields if key not in ("name", "lane", "transit", "shortage")]
_SUGGESTED = 10  # names of sites, in a refusal
_NEAR_CAPACITY = 10  # times the median warm-up


class Sweep(NamedTuple):
    label: str  # as the user wrote it
    site: str
    key: str
    values: list[float]

    def tasks(self, task: Task) -> Iterator[Task]:
        """Yield a task for each point, marked if that point is no valid system."""
        system, tasks = task.item.system, []
        varied = self._varied(system)
        for value in self.values:
            point = self.label, value
            try:
                changed = self._at(system, varied, value)
                tasks.append(
                    task._replace(
                        item=item_of(changed, task.item.place),
                        point=point,
                        warm_up=warm_up(changed),
                    )
                )
            except InputError as error:
                tasks.append(task._replace(point=point, refusal=error.faults[0]))
        # One warm-up puts all points on the same customers. One near capacity keeps its own.
        warm_ups = [task.warm_up for task in tasks if task.warm_up is not None]
        limit = _NEAR_CAPACITY * statistics.median(warm_ups or [0])
        common = max((time for time in warm_ups if time <= limit), default=0)
        for task in tasks:
            yield task if task.warm_up is None else task._replace(warm_up=max(common, task.warm_up))

    def _varied(self, system: System) -> Sequence[int]:
        """Return the rows of the nodes that vary."""
        if self.site in ("", *EVERY_RETAILER):
            return [node.row for node in system.demand_nodes]
        known = {"warehouse": system.nodes[0]} if system.warehouse else {}
        known |= {node.group_name: node for node in system.policy_nodes}
        if not (node := known.get(self.site)):
            advice = suggestion(self.site, list(known)[:_SUGGESTED])
            raise InputError(f"--sweep names {quoted(self.site)}, which is no site. {advice}")
        if self.key not in type(node.site).model_fields:
            raise InputError(f"--sweep: the warehouse has no {self.key}. Vary it at the retailers.")
        return [node.row]

    def _at(self, system: System, varied: Sequence[int], value: float) -> System:
        changes: dict[str, float | None] = {}
        if self.key in ("transit_phases", "transit_sd"):  # each replaces the other's distribution
            changes = {"transit_phases": None, "transit_sd": None}
        changes[self.key] = value
        nodes = system.policy_nodes
        return system.with_sites(
            [n.site.replace(**changes) if n.row in varied else n.site for n in nodes]
        )


def parse_sweep(text: str) -> Sweep:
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
