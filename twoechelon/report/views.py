"""The tables that the commands show for one item."""

from collections.abc import Sequence

from simulation import SimulationResult
from twoechelon.model.results import Result, SiteResult, relative_error
from twoechelon.model.system import System
from twoechelon.report import formats
from twoechelon.report.formats import LABELS, number
from twoechelon.report.tables import Table


def _shown(result: Result) -> list[str]:
    """Return the metrics, without those that are zero by construction."""
    system = result.system
    costs = any(site.holding_cost or site.shortage_cost or site.order_cost for site in system.sites)
    splits = bool(system.warehouse) and any(
        retailer.order_quantity > system.unit for retailer in system.retailers
    )
    return [name for name in LABELS if {"cost": costs, "reserved": splits}.get(name, True)]


def _method(result: Result) -> str:
    if isinstance(result, SimulationResult):
        return f"{result.customers:,} customers, {100 * result.confidence:g}% intervals"
    return f"{result.method}, {'exact' if result.exact else 'approximate'}"


def metrics(result: Result) -> Table:
    """Return a row for each site, and under it a simulation's half-widths."""
    system, names = result.system, [name for name in _shown(result) if name != "reserved"]
    queues = any(site.lane == "queue" for site in system.sites)
    short = LABELS | {"service_level": "fill rate"}
    header = ["site", "R", "Q", *(short[name] for name in names)]
    header[7:7] = ["transit", "util."][: 1 + queues]
    rows = []
    for node, found in zip(system.nodes, result.sites, strict=True):
        site = node.site
        row = [found.site, str(found.reorder_point), str(found.order_quantity)]
        row += [formats.metric(found, name) for name in names]
        load = f"{node.utilisation:.2f}" if site.lane == "queue" else ""
        row[7:7] = [f"{site.transit_mean:.4g}", load][: 1 + queues]
        rows.append(row)
        if found.half_width:
            rows.append(["", "", "", *(formats.interval(found, name) for name in names)])
            rows[-1][7:7] = [""] * (1 + queues)
    if "cost" in names:
        rows.append(["total", *[""] * (len(header) - 2), number(result.cost)])
        if isinstance(result, SimulationResult):
            rows.append([*[""] * (len(header) - 1), f"±{number(result.cost_half_width, 2)}"])
    if "reserved" in _shown(result):
        own = result.sites[0]
        figure = formats.metric(own, "reserved")
        figure += f" {formats.interval(own, 'reserved')}" if own.half_width else ""
        rows.append([f"Also at the warehouse, reserved for waiting orders: {figure}"])
    return Table(f"{system.name}: {_method(result)}", header, rows)


def comparison(title: str, simulated: SimulationResult, results: Sequence[Result]) -> Table:
    """Return each site's metrics from the simulation and from each method, with its error."""
    system, rows, names = simulated.system, [], _shown(simulated)
    for index, (site, found) in enumerate(zip(system.sites, simulated.sites, strict=True)):
        load = system.nodes[index].utilisation
        lane = f"queue, utilisation {load:.2f}" if site.lane == "queue" else site.lane
        policy = f"R {site.reorder_point}, Q {site.order_quantity}"
        policy += f", review {site.review_period:.4g}" * bool(site.review_period)
        policy += ", lost sales" * site.loses_sales
        rows.append([f"{found.site}: {policy}, transit {site.transit_mean:.4g}, {lane}"])
        for name in names:
            if name != "reserved" or index == 0:
                row = [
                    f"  {LABELS[name]}",
                    formats.metric(found, name),
                    formats.interval(found, name),
                ]
                for other in (result.sites[index] for result in results):
                    error = relative_error(other, found, name)
                    row += [formats.metric(other, name), formats.error(error)]
                rows.append(row)
    header = ["", "simulation", "interval"]
    for result in results:
        header += [result.method + " (exact)" * result.exact, "error"]
    return Table(f"{title}: {_method(simulated)}", header, rows)


def demand(system: System) -> Table:
    """Return the demand that was fitted to sales, and the customers that it stands for."""
    rows = [
        [
            n.name,
            *map(
                number, (n.demand_rate, n.site.demand_sd or 0, n.demand_rate / n.site.customer_rate)
            ),
        ]
        for n in system.demand_nodes
    ]
    header = ["site", "demand_rate", "demand_sd", "mean order size"]
    return Table(f"{system.name}: daily demand, fitted to its sales", header, rows)


def verdict(site: SiteResult, target: float) -> str:
    """Say where a target lies: under the simulated interval, in it, or over it."""
    width = site.half_width["service_level"]
    if site.service_level - width >= target:
        return "holds"
    return "missed" if site.service_level + width < target else "too close to tell"


def policies(chosen: SimulationResult, baseline: SimulationResult | None) -> Table:
    """Return the file's policy beside the chosen one, both simulated, and the saving."""
    system, rows = chosen.system, []
    for node in system.nodes:
        index, name, target = node.row, node.name, node.service_target
        for label, result in (("file", baseline), ("chosen", chosen)):
            if result:
                row = result.sites[index]
                aim = f"{100 * target:g}% {verdict(row, target)}" if target else ""
                service = (
                    formats.metric(row, "service_level"),
                    formats.interval(row, "service_level"),
                )
                policy = str(row.reorder_point), str(row.order_quantity)
                rows.append([name, label, *policy, number(row.cost), *service, aim])
                name = ""
    for label, result in (("file", baseline), ("chosen", chosen)):
        if result:
            width = number(result.cost_half_width, 2)
            rows.append([f"Cost of the {label} policy: {number(result.cost)} ± {width}"])
    if baseline and baseline.system == chosen.system:
        rows.append(["The file's policy is already the best."])
    elif baseline:
        saving, spread = chosen.saving_over(baseline)
        share = f" ({saving / baseline.cost:.1%})" if baseline.cost else ""
        rows.append([f"Saving per unit of time: {number(saving)} ± {number(spread, 2)}{share}"])
    header = ["site", "policy", "R", "Q", "cost", "fill rate", "interval", "target"]
    return Table(f"{chosen.system.name}: checked on {_method(chosen)}", header, rows, labels=2)


def replays(results: Sequence[Result], demand: Sequence[Sequence[int]]) -> Table:
    """Return each site under each method of a backtest, with the units that it was asked for."""
    rows = []
    for index, name in enumerate(node.name for node in results[0].system.nodes):
        for result, asked in zip(results, demand, strict=True):
            site = result.sites[index]
            rows.append([name * (result is results[0]), result.method, f"{asked[index]:,}"])
            rows[-1] += [str(site.reorder_point), str(site.order_quantity)]
            rows[-1] += [
                formats.share(site.service_level),
                number(site.inventory + site.reserved, 3),
            ]
            rows[-1].append(number(site.backorders, 3))
    header = ["site", "method", "demand", "last R", "Q", "fill rate", "stock", "backorders"]
    return Table(f"{results[0].system.name}: on its sales", header, rows, labels=2)
