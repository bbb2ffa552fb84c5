"""SupplyNetPy and stockpyl, on three retailers with constant transit, and on lone sites."""

import itertools
import random
from collections.abc import Iterator
from contextlib import suppress

import simpy

import analytic
from benchmarks.engines import LONG, TABLE_4, run
from benchmarks.timing import Row, ratio
from twoechelon import Retailer, System

_CONSTANT = {"transit_phases": None, "lane": "pipeline"}
SYSTEM = TABLE_4.replace(
    warehouse=TABLE_4.warehouse.replace(**_CONSTANT),
    retailers=[TABLE_4.retailers[0].replace(**_CONSTANT)],
)
CUSTOMERS = 12_000
DURATION = round(CUSTOMERS / SYSTEM.demand_rate)


def _supplynetpy() -> None:
    from SupplyNetPy import Components as peer

    env, rng = simpy.Environment(), random.Random(1)
    nodes = [peer.Supplier(env, "S", "S", node_type="infinite_supplier")]
    links, demands = [], []
    for index, site in enumerate(SYSTEM.sites):
        name, point, quantity = f"N{index}", site.reorder_point, site.order_quantity
        node = peer.InventoryNode(
            env, name, name, "retailer" if index else "warehouse", capacity=10**6,
            initial_level=point + quantity, inventory_holding_cost=1,
            replenishment_policy=peer.RQReplenishment, policy_param={"R": point, "Q": quantity},
            product_sell_price=1, product_buy_price=1,
        )  # fmt: skip
        source = nodes[min(index, 1)]
        links.append(peer.Link(env, f"L{index}", source, node, 0, lambda t=site.transit_mean: t))
        nodes.append(node)
        if index:  # it backorders only with an infinite tolerance
            gaps = lambda rate=SYSTEM.nodes[index].demand_rate: rng.expovariate(rate)  # noqa: E731
            demands.append(peer.Demand(env, f"D{index}", name, gaps, lambda: 1, node, float("inf")))
    peer.simulate_sc_net(peer.create_sc_net(nodes, links, demands, env), DURATION, logging=False)


def _stockpyl() -> None:
    from stockpyl.sim import simulation
    from stockpyl.supply_chain_network import network_from_edges

    retailers = range(1, len(SYSTEM.sites))
    network = network_from_edges(  # its owmr_system would drop the last retailer's demand
        [(0, index) for index in retailers],
        node_order_in_lists=[0, *retailers],
        shipment_lead_time=[round(site.transit_mean) for site in SYSTEM.sites],
        demand_type=[None, *("P" for _ in retailers)],
        mean=[None, *(node.demand_rate for node in SYSTEM.demand_nodes)],
        policy_type="rQ",
        reorder_point=[site.reorder_point for site in SYSTEM.sites],
        order_quantity=[site.order_quantity for site in SYSTEM.sites],
        local_holding_cost=1,
        stockout_cost=1,
    )
    simulation(network, DURATION, rand_seed=1, progress_bar=False, consistency_checks="N")


def _lone_sites() -> Row:
    """Choose R and Q for Poisson sites with backorder costs, as Federgruen and Zheng (1992) do."""
    from stockpyl.rq import r_q_poisson_exact

    cases = list(itertools.product((0.5, 5, 50), (1, 4), (5, 50), (10, 200)))
    keys = ("demand_rate", "transit_mean", "backorder_cost", "order_cost")
    start = {"reorder_point": 0, "order_quantity": 1, "holding_cost": 1}
    sites = [
        System(retailers=[Retailer(**start | dict(zip(keys, case, strict=True)))]) for case in cases
    ]

    def ours() -> list[float]:
        return [analytic.optimize(site, order_quantities=True).cost for site in sites]

    def theirs() -> list[float]:
        return [
            r_q_poisson_exact(1, owing, fixed, rate, time)[2] for rate, time, owing, fixed in cases
        ]

    gap = max(abs(a / b - 1) for a, b in zip(ours(), theirs(), strict=True))
    return (
        f"(R, Q) for {len(cases)} lone sites against stockpyl: speed, largest gap in cost",
        f"{ratio(theirs, ours, 1):,.0f}×, {gap:.0e}",
    )


def measure() -> Iterator[Row]:
    for name, peer in (("SupplyNetPy", _supplynetpy), ("stockpyl", _stockpyl)):
        try:
            figure = f"{ratio(peer, run(LONG, SYSTEM), 3) * LONG / CUSTOMERS:,.0f}×"
        except ModuleNotFoundError:
            figure = "not installed"
        yield f"compiled engine against {name}", figure
    with suppress(ModuleNotFoundError):
        yield _lone_sites()
