"""From the keys that a file gives for each site to a checked item."""

import json
import math
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from twoechelon.files.sheets import Sheet
from twoechelon.model import limits
from twoechelon.model.errors import Fault, InputError
from twoechelon.model.sites import Retailer, Site, Warehouse
from twoechelon.model.system import System
from twoechelon.model.transit import PhaseType

AnySite = TypeVar("AnySite", bound=Site)
POLICY = ("reorder_point", "order_quantity")
UNKNOWN_RATE = 1 / limits.MAGNITUDE  # a valid demand_rate, in place of one that is not known
Content = bytes | Sheet | list[System]  # of a file, of a DataFrame, or as Python objects


class Entry(NamedTuple):
    """One site as a file describes it."""

    role: str
    keys: dict[str, Any]
    place: Callable[[str], str]  # names the site, and the cell of a key if it has one
    faults: tuple[Fault, ...] = ()  # in keys that could not be read
    row: int = 0  # of a table, or its number among the sites of a TOML file
    unit_cost: Any = None


class Draft(NamedTuple):
    """One system as a file describes it, not yet checked."""

    name: Any
    place: str
    entries: list[Entry]
    is_template: bool = False  # the file names no items, so it can serve every item in the sales
    faults: tuple[Fault, ...] = ()
    replaces: tuple[str, ...] = ()  # the old items whose sales it takes over


class Item(NamedTuple):
    """A valid system, kept as JSON so that a catalogue of them is small and easy to send."""

    place: str
    spec: str
    rows: tuple[int, ...] = ()  # the `Entry.row` of each of `System.policy_nodes`
    left_out: tuple[tuple[str, ...], ...] = ()  # of each: the keys that the optimiser is to give
    unit_costs: tuple[float | None, ...] = ()  # of each, where the file has it

    @property
    def name(self) -> str:
        return str(json.loads(self.spec).get("name", System.model_fields["name"].default))

    @property
    def has_policy(self) -> bool:
        return not any(self.left_out)

    @property
    def system(self) -> System:
        keys = json.loads(self.spec)
        for site in (keys.get("warehouse") or {}, *keys.get("retailers", ())):
            if "transit" in site:
                site["transit"] = PhaseType(**site["transit"])
        return System(**keys)

    def records(self) -> list[dict[str, Any]]:
        """Return a row for each site, as a table of specs has it."""
        system = self.system
        return [
            {"item": system.name, "name": node.group_name, "role": node.site.role}
            | node.site.model_dump(exclude_defaults=True)
            for node in system.policy_nodes
        ]


@dataclass
class Source:
    """What one file holds. An item with a fault is in `faults` and not in `items`."""

    path: Path
    items: list[Item] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    headers: set[str] = field(default_factory=set)  # those of --column that it has
    sites: set[str] = field(default_factory=set)  # every name and role, for --set
    content: Content = b""


def item_of(system: System, place: str) -> Item:
    keys = system.model_dump(exclude_defaults=True)
    return Item(place, json.dumps(keys, separators=(",", ":"), default=asdict))


def build(draft: Draft, optional: Collection[str]) -> Item:
    """Check one system and list all of its faults. The `optional` keys may be left out."""
    entries = sorted(draft.entries, key=lambda entry: entry.role != "retailer")
    faults, retailers, warehouses = list(draft.faults), list[Retailer](), list[Warehouse]()
    for entry in entries:
        faults += entry.faults
        try:
            if entry.role == "retailer":
                keys = _filled(entry.keys, entry.keys.get("demand_rate"), optional)
                retailers.append(_checked(Retailer(**keys), entry))
            elif entry.role == "warehouse":
                warehouses.append(_warehouse(entry, retailers, optional))
        except InputError as error:
            known = {fault.key for fault in entry.faults}
            found = [fault for fault in error.faults if not fault.key or fault.key not in known]
            faults += [Fault(entry.place(fault.key), fault.text) for fault in found]
    roles = [entry.role for entry in entries]
    if (count := roles.count("warehouse")) > 1:
        text = f"there are {count} warehouses, and a system has one. Make an item of each."
        faults.append(Fault(draft.place, text))
    if set(roles) <= {"warehouse"} and not any(e.keys.get("demand_rate") for e in entries):
        faults.append(Fault(draft.place, "there is no retailer. Add one or more."))
    if faults:
        raise InputError(*faults)
    try:
        system = System(
            name=draft.name, warehouse=next(iter(warehouses), None), retailers=retailers
        )
    except InputError as error:
        raise InputError(*(fault._replace(place=draft.place) for fault in error.faults)) from None
    entries.sort(key=lambda entry: entry.role == "retailer")
    return item_of(system, draft.place)._replace(
        rows=tuple(entry.row for entry in entries),
        unit_costs=tuple(
            e.unit_cost if type(e.unit_cost) in (int, float) else None for e in entries
        ),
        left_out=tuple(
            tuple(k for k in optional if k in POLICY and k not in e.keys) for e in entries
        ),
    )


def _warehouse(entry: Entry, retailers: list[Retailer], optional: Collection[str]) -> Warehouse:
    rate = sum(retailer.demand_rate * retailer.count for retailer in retailers)
    rate += own if isinstance(own := entry.keys.get("demand_rate"), int | float) else 0
    warehouse = _checked(Warehouse(**_filled(entry.keys, rate, optional)), entry)
    warehouse._check_load(rate, "")
    return warehouse


def _filled(keys: dict[str, Any], rate: Any, optional: Collection[str]) -> dict[str, Any]:
    """Give the optimiser something valid to start from, in place of keys that are left out."""
    start = {"reorder_point": 0, "order_quantity": 1}
    if optional and keys.get("lane") == "queue":
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            stable = math.floor(2 * float(rate) * float(keys["transit_mean"])) + 1
            start["order_quantity"] = min(max(stable, 1), limits.ORDER_QUANTITY)
    return {key: start[key] for key in optional if key in start} | keys


def _checked(site: AnySite, entry: Entry) -> AnySite:
    """Refuse a site that the optimiser would leave on a policy that nobody gave it."""
    keeps = {
        "reorder_point": site.keeps_reorder_point,
        "order_quantity": not (site.holding_cost or site.order_cost),
    }
    for key, kept in keeps.items():
        if kept and key not in entry.keys and (site.transit_mean or site.role == "retailer"):
            text = f"{key} is missing, and the site has no costs to choose it by. Give either."
            raise InputError(Fault("", text, key))
    return site
