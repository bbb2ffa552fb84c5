"""Real sales, sent through a network whose reorder points change from day to day."""

from typing import NamedTuple

import numpy as np

from simulation import replication as column
from simulation.engines import replica
from simulation.engines.compiled import blocks
from simulation.history import Replay
from twoechelon.model.arrays import Bools, Floats
from twoechelon.model.results import Result, SiteResult

ENGINES = {"compiled": blocks.replay, "simpy": replica.replay}


class Replayed(NamedTuple):
    """What happened, as [day, site]. `asked` and `served` count customers' units."""

    result: Result  # over the measured days
    asked: Floats
    served: Floats  # at once
    level: Floats  # the day's mean of inventory − backorders
    demand: list[int]  # the units asked of each site on the measured days


def run(replay: Replay, scored: Bools, method: str, engine: str = "compiled") -> Replayed:
    """Replay every day, and measure on the `scored` ones [day, site].

    A figure with no event is NaN.
    """
    system, tallies = replay.system, ENGINES[engine](replay)
    days = scored.sum(axis=0).clip(1).tolist()
    total = np.einsum("dsc,ds->sc", tallies, scored)
    ordered = _units_ordered(replay, tallies, scored)
    with np.errstate(invalid="ignore"):
        service = total[:, column.SERVED_AT_ONCE] / total[:, column.DEMANDS]
        lead_time = total[:, column.LEAD_TIMES] / total[:, column.RECEIPTS]
    sites = []
    for k, site in enumerate(system.sites):
        inventory, backorders, reserved = (total[k, : column.DEMANDS] / days[k]).tolist()
        sites.append(
            SiteResult(
                site=system.nodes[k].name,
                reorder_point=int(replay.reorder_points[-1, k]),
                order_quantity=site.order_quantity,
                inventory=inventory,
                backorders=backorders,
                service_level=float(service[k]),
                lead_time=float(lead_time[k]),
                reserved=reserved,
                cost=site.cost(inventory + reserved, backorders, ordered[k] / days[k]),
            )
        )
    demand = [round(units) for units in total[:, column.DEMANDS]]
    if system.warehouse:
        demand[0] = sum(ordered[1:])
        tallies[:, 0, [column.DEMANDS, column.SERVED_AT_ONCE]] = 0  # those are retailers' orders
    return Replayed(
        Result(system=system, method=method, sites=tuple(sites)),
        tallies[..., column.DEMANDS],
        tallies[..., column.SERVED_AT_ONCE],
        tallies[..., column.INVENTORY] - tallies[..., column.BACKORDERS],
        demand,
    )


def _units_ordered(replay: Replay, tallies: Floats, scored: Bools) -> list[int]:
    """Return the units that each site ordered on the measured days.

    By the end of a day a site has ordered the fewest batches that keep its stock at the start, less
    all demand so far, above every R that it has had.
    """
    system = replay.system
    quantity = np.array([site.order_quantity for site in system.sites])
    asked = tallies[..., column.DEMANDS].cumsum(axis=0)
    headroom = replay.start()[1] - replay.reorder_points

    def ordered(sites: slice) -> Floats:
        batches = (asked[:, sites] - headroom[:, sites]) // quantity[sites] + 1
        return np.asarray(np.maximum.accumulate(batches.clip(0)) * quantity[sites])

    if system.warehouse:
        asked[:, 0] = ordered(slice(1, None)).sum(axis=1)
    so_far = np.vstack([np.zeros(len(quantity)), ordered(slice(None))])
    return [round(units) for units in (np.diff(so_far, axis=0) * scored).sum(axis=0)]
