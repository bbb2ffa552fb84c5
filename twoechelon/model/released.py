"""Attributes that specs had in earlier releases. They work for users' programs, and not in ours.

Type checkers do not see them, so `make lint` refuses any use of them in this project.
"""

from collections.abc import Callable
from typing import Any

ATTRIBUTES: dict[str, Callable[[Any], Any]] = {
    "one_more": lambda retailer: retailer.geometric_p,
    "transit_law": lambda site: site.transit_time,
    "first_retailer": lambda system: system.demand_nodes[0].row,
    "buyers": lambda system: tuple(n.site for n in system.demand_nodes if not n.copy),
    "each_retailer": lambda system: tuple(node.site for node in system.demand_nodes),
    "site_names": lambda system: tuple(node.name for node in system.nodes),
    "site_rates": lambda system: tuple(node.demand_rate for node in system.nodes),
    "site_targets": lambda system: tuple(node.service_target for node in system.nodes),
    "utilisations": lambda system: tuple(node.utilisation for node in system.nodes),
    "entries": lambda system: tuple(node.site for node in system.policy_nodes),
    "entry_starts": lambda system: tuple(node.row for node in system.policy_nodes),
    "entry_names": lambda system: tuple(node.group_name for node in system.policy_nodes),
    "with_entries": lambda system: system.with_sites,
}
