"""The plots of the reproduction."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.ticker import FormatStrFormatter, PercentFormatter

from analytic.decomposition.superposition import autocorrelation
from analytic.numerics.phase_type import erlang
from experiments.paper import published
from twoechelon.files.records import rounded
from twoechelon.report import charts
from twoechelon.report.charts import BLUE, GREEN, VERMILION, Chart, grid
from twoechelon.report.formats import LABELS, PAPER_METRICS


def all_of(records: pd.DataFrame) -> Iterator[Chart]:
    """Yield every plot, from the records of all systems' comparisons."""
    names = records["system"].str.extract(r"Table (\d), (.*)")
    records = records.assign(table=names[0], case=names[1])
    yield from (_against_rate(records[records["table"] == table], table) for table in "34")
    yield from (_by_site(records[records["table"] == table], table) for table in "56")
    yield _against_simulation(records)
    yield _autocorrelations()


def _against_rate(records: pd.DataFrame, table: str) -> Chart:
    records = records.assign(rate=records["case"].str.removeprefix("rate ").astype(float))
    figure, panels = grid(2, 3, 7.5, 4.4, sharex=True)
    for row, site in zip(panels, ("warehouse", "retailer 1"), strict=True):
        for axes, metric in zip(row, PAPER_METRICS, strict=True):
            charts.error_panel(axes, records[records["site"] == site], "rate", metric, joined=True)
            axes.set_title(f"{site.removesuffix(' 1')}: {LABELS[metric]}")
        row[0].set_ylabel("relative error")
    for axes in panels[-1]:
        axes.set_xlabel("demand rate at a retailer")
    charts.legend(figure)
    return Chart(
        f"errors-table{table}", f"Table {table}: relative error against demand rate.", figure
    )


def _by_site(records: pd.DataFrame, table: str) -> Chart:
    cases, sites = pd.factorize(records["case"]), pd.factorize(records["site"])
    names = ["W", *map(str, range(1, len(sites[1]))), ""]
    records = records.assign(x=cases[0] * len(names) + sites[0])
    figure = charts.errors_by_site(records, (names * len(cases[1]))[:-1], 7.5)
    top, *_, bottom = figure.axes
    for number, case in enumerate(cases[1]):
        middle = (number + 0.5) * len(names) - 1
        top.text(middle, 1.04, case, transform=top.get_xaxis_transform(), ha="center")
        for axes in figure.axes if number else ():
            axes.axvline(number * len(names) - 1, color="black", linewidth=0.4)
    bottom.set_xlabel("site (W is the warehouse)")
    title = "Table 5, which the printed Table 6 repeats" if table == "5" else "Our Table 6"
    return Chart(f"errors-table{table}", f"{title}: relative error by site.", figure)


def _against_simulation(records: pd.DataFrame) -> Chart:
    values = records.pivot_table(list(PAPER_METRICS), ["system", "site"], "method")
    figure, [panels] = grid(1, 3, 7.5, 3)
    for axes, metric in zip(panels, PAPER_METRICS, strict=True):
        own = values[metric]
        if metric == "backorders":
            own = own[own["simulation"] > 1e-3]
            axes.set(xscale="log", yscale="log")
        ends = [own["simulation"].min(), own["simulation"].max()]
        axes.plot(ends, ends, color="black", linewidth=0.6)
        for method, look in charts.STYLES.items():
            axes.plot(own["simulation"], own[method], linestyle="", label=method, **look)
        axes.set(title=LABELS[metric], xlabel="simulated")
        for axis in (axes.xaxis, axes.yaxis):
            percent = metric == "service_level"
            axis.set_major_formatter(
                PercentFormatter(1, 0) if percent else FormatStrFormatter("%g")
            )
    panels[0].set_ylabel("analytic")
    charts.legend(figure)
    return Chart("analytic-simulated", "Analytic against simulated, for every site.", figure)


def _autocorrelations() -> Chart:
    figure, [[axes]] = grid(1, 1, 4.8, 3.4)
    counts = range(1, 6)
    for quantity, colour, marker in ((2, GREEN, "^"), (5, VERMILION, "s"), (10, BLUE, "o")):
        values = [rounded(autocorrelation([erlang(quantity, 1.0)] * count)) for count in counts]
        axes.plot(counts, values, color=colour, marker=marker, label=f"Q = {quantity}")
    printed = published.AUTOCORRELATION
    axes.plot(printed.keys(), printed.values(), "kx", markersize=9, label="printed (Q = 10)")
    axes.set(xticks=counts, xlabel="identical retailers", ylabel="lag-1 autocorrelation")
    axes.set_title("Times between the orders that reach the warehouse")
    charts.legend(figure)
    caption = (
        "The merged orders are no renewal process: a short inter-order time follows a long one."
    )
    return Chart("autocorrelation", caption, figure)
