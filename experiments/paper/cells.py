"""Our figures beside the printed ones: a row for each cell of the paper's tables."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from analytic.decomposition import superposition
from analytic.numerics.phase_type import PH, erlang, moments
from experiments.paper import layout, published
from twoechelon.files.records import rounded
from twoechelon.model.results import ERROR_FLOOR, Result, relative_error
from twoechelon.report import formats
from twoechelon.report.formats import LABELS, PAPER_METRICS
from twoechelon.report.tables import Table

# How close the paper's method must come to a printed analytic cell to count as a match.
TOLERANCES = {"inventory": 0.1, "backorders": 0.25, "service_level": 0.011}
ROUNDING = {"inventory": 0.05, "backorders": 0.05, "service_level": 0.005}
_TABLE1_DECIMALS = 6
TITLES = {
    "table3": "Table 3. One retailer, by demand rate",
    "table4": "Table 4. Three identical retailers, by demand rate",
    "table5": "Table 5. Five different retailers, at demand rate 1",
    "table6": "Table 6 as printed. Its caption says varying demand rate, but it repeats Table 5",
    "table6-ours": "Table 6, ours and not the paper's. Table 5 case a at other demand rates",
}


def frame(runs: Sequence[dict[str, Result]]) -> pd.DataFrame:
    """Tabulate each system's results, given under "simulated", "simpy" and the methods' names."""
    printed, rows = published.cells(), []
    for run in runs:
        system = run["simulated"].system
        table, case = system.name.removeprefix("Table ").split(", ")
        for index, truth in enumerate(run["simulated"].sites):
            for metric in PAPER_METRICS:
                row: dict[str, Any] = {
                    "table": "table6-ours" if table == "6" else f"table{table}",
                    "case": case,
                    "site": truth.site,
                    "demand_rate": system.nodes[index].demand_rate,
                    "reorder_point": truth.reorder_point,
                    "order_quantity": truth.order_quantity,
                    "metric": metric,
                }
                for name in ("decomposition", "refined"):
                    found = run[name].sites[index] if name in run else None
                    row[name] = found and getattr(found, metric)
                    row[f"{name}_error"] = found and relative_error(found, truth, metric)
                for name in ("simulated", "simpy"):
                    found = run[name].sites[index]
                    row[name] = getattr(found, metric)
                    row[f"{name}_half_width"] = found.half_width[metric]
                    row[f"{name}_unseen"] = metric in found.unseen
                theirs, seen = printed.get((system.name, truth.site, metric), (None, None))
                row["printed_analytic"], row["printed_simulated"] = theirs, seen
                row["printed_error"] = theirs / seen - 1 if seen and theirs is not None else None
                rows.append(row)
    cells = pd.DataFrame(rows)
    for column in ("decomposition_error", "refined_error", "printed_error"):
        cells[column] = cells[column].astype(float).map(rounded)
    return pd.concat([cells, cells[cells["table"] == "table5"].assign(table="table6")])


def beside_printed(cells: pd.DataFrame, name: str) -> Table:
    """Return the printed figures, the refined method and SimPy. Identical retailers show once."""
    columns = {
        "printed_analytic": "printed Analytic",
        "decomposition": "our Analytic",
        "printed_simulated": "printed Sim.",
        "simulated": "our Sim.",
        "simpy": "SimPy",
        "refined": "refined",
        "refined_error": "its Rel. Error",
    }
    title = "Beside the printed figures, SimPy and the refined method"
    if name == "table6-ours":
        columns = {key: title for key, title in columns.items() if "printed" not in key}
        title = "Beside SimPy and the refined method"
    own, rows = cells[cells["table"] == name], []
    own = own[own["site"].isin(["warehouse", "retailer 1"])] if name == "table4" else own
    for case, block in own.groupby("case", sort=False):
        rows.append([layout.case_label(str(case))])
        for cell in block.to_dict("records"):
            site = "W" if cell["site"] == "warehouse" else cell["site"].replace("retailer", "Ret.")
            metric = layout.LABELS[cell["metric"]] + " %" * (cell["metric"] == "service_level")
            rows.append([site * (cell["metric"] == "inventory"), metric])
            rows[-1] += [_text(cell, column) for column in columns]
    return Table(title, ["", "", *columns.values()], rows, labels=2)


def _text(cell: dict[Any, Any], column: str) -> str:
    value, scale = cell[column], 100 if cell["metric"] == "service_level" else 1
    if column.endswith("error") or pd.isna(value):
        return formats.error(None if pd.isna(value) else value)
    if column.startswith("printed"):
        return f"{scale * value:.{int(scale == 1)}f}"
    text = f"{scale * value:.2f}" if scale == 100 else formats.number(value, 4 if value > 1 else 3)
    if (width := cell.get(f"{column}_half_width")) is None:
        return text
    bound = formats.number(scale * width, 2)
    return f"{text} (unseen, within {bound})" if cell[f"{column}_unseen"] else f"{text} ± {bound}"


def first_table() -> tuple[pd.DataFrame, Table]:
    """Return Table 1: three merged streams' inter-order time, and the autocorrelations."""
    stream = erlang(10, 1.0)

    def summary(gap: PH) -> list[float]:
        first, second, third = moments(gap)
        return [
            round(float(x), _TABLE1_DECIMALS) for x in (first, second, third, second / first**2 - 1)
        ]

    exact = summary(superposition.superpose([stream] * 3))
    reduced = summary(superposition.reduce_streams([stream] * 3))
    rows: list[Any] = [
        *zip(published.MOMENTS, exact, published.EXACT, reduced, published.REDUCED, strict=True)
    ]
    for count, printed in published.AUTOCORRELATION.items():
        ours = round(superposition.autocorrelation([stream] * count), _TABLE1_DECIMALS)
        rows.append((f"lag-1 autocorrelation, {count} streams", ours, printed))
    header = ["quantity", "exact", "printed exact", "reduced", "printed reduced"]
    text = [[name, *(f"{v:.4f}" for v in values), "", ""][:5] for name, *values in rows]
    title = "Table 1. The inter-order time of three merged Erlang-10 streams, with rate 1 per phase"
    names = [name.replace(" ", "_") for name in header]
    return pd.DataFrame([dict(zip(names, row, strict=False)) for row in rows]), Table(
        title, header, text
    )


def matches(cells: pd.DataFrame) -> tuple[Table, Table]:
    """Count the printed cells of Tables 3 to 5 that we match, and list those that we do not."""
    cells = cells[cells["table"].isin(["table3", "table4", "table5"])]
    counts, misses = [], []
    for ours, theirs in (("decomposition", "printed_analytic"), ("simulated", "printed_simulated")):
        counts.append([ours])
        for metric in PAPER_METRICS:
            own, scale = cells[cells["metric"] == metric], 100 if metric == "service_level" else 1
            gap = (own[ours] - own[theirs]).abs()
            same = gap <= ROUNDING[metric] + 1e-9
            near = gap <= TOLERANCES[metric] + own.get(f"{ours}_half_width", 0)
            counts.append([f"  {LABELS[metric]}", *map(str, (len(own), same.sum(), near.sum()))])
            counts[-1] += [f"{scale * TOLERANCES[metric]:g}", f"{scale * gap.max():.2f}"]
            for cell in own[~same].to_dict("records"):
                place = f"Table {cell['table'][-1]}, {cell['case']}, {cell['site']}"
                misses.append(
                    [place, f"{ours} {LABELS[metric]}", _text(cell, ours), _text(cell, theirs)]
                )
    header = ["", "cells", "to the digit", "in tolerance", "tolerance", "worst gap"]
    return (
        Table("Printed cells of Tables 3 to 5 that are matched", header, counts),
        Table("Cells that differ in the printed digit", ["cell", "", "ours", "printed"], misses, 2),
    )


def worst_errors(cells: pd.DataFrame) -> Table:
    """Return each method's largest departure from our simulation, on the paper's 16 systems."""
    cells, rows = cells[cells["printed_analytic"].notna()], []
    for method in ("decomposition", "refined"):
        gap = (cells[method] - cells["simulated"]).abs()
        relative = gap / cells["simulated"].clip(lower=ERROR_FLOOR)
        rows.append(
            [method, *(f"{relative[cells['metric'] == m].max():.1%}" for m in PAPER_METRICS[:2])]
        )
        rows[-1].append(f"{100 * gap[cells['metric'] == 'service_level'].max():.2f} points")
    title = f"Worst error against simulation (relative to at least {ERROR_FLOOR} units)"
    return Table(title, ["method", *(LABELS[metric] for metric in PAPER_METRICS)], rows)
