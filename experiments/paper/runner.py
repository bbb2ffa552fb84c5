"""`twoechelon reproduce`: run the paper's systems, and write its tables, plots and a report."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import call
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.paper import cells, layout, plots, published, work
from simulation.run import check_options
from twoechelon.commands import execution
from twoechelon.commands.run import show
from twoechelon.commands.tasks import quietly
from twoechelon.files import output, records
from twoechelon.model.results import Result
from twoechelon.planning import comparison
from twoechelon.report import charts, illustrations, page, tables
from twoechelon.report.console import say
from twoechelon.report.page import Section
from twoechelon.report.tables import TextTable

# Customers for each system: in the simulated rows, and in the SimPy run beside them.
FULL, QUICK = (50_000_000, 400_000), (1_000_000, 20_000)
_SECOND = "Refined is our own method. Of identical retailers, the first is shown."
_ILLUSTRATED = 12  # the system that the report draws: Table 5, case a


@quietly()
def reproduce(
    out: Path, quick: bool, engine: str, customers: float | None, seed: int, **work_flags: Any
) -> None:
    how = execution.Workplace(**work_flags)
    check_options(customers, seed, engine, 0.95)
    output.prepare(out)
    long, short = QUICK if quick else FULL
    long = round(customers or (2 * short if quick and engine == "simpy" else long))
    short, systems = min(short, long), published.systems()
    # The analytic task comes first, so that it compiles while another core compiles the engine.
    steps: list[Callable[[], list[Result]]] = [partial(work.evaluate, systems)]
    steps += [partial(work.simulate, system, engine, long, seed) for system in systems]
    steps += [partial(work.simulate, system, "simpy", short, seed + 1) for system in systems]
    runs: dict[str, dict[str, Result]] = {system.name: {} for system in systems}
    for index, results in enumerate(execution.gather("reproduce", call, steps, how)):
        for result in results:
            role = "simpy" if index > len(systems) else "simulated" if index else result.method
            runs[result.system.name][role] = result
    rows = [
        record
        for run in runs.values()
        for record in comparison.records(
            run["simulated"], [run[m] for m in charts.STYLES if m in run]
        )
    ]
    found = cells.frame(list(runs.values()))
    setting = (
        f"Each system was simulated for {long:,} customers on the {engine} engine with seed "
        f"{seed}, and for {short:,} on SimPy with seed {seed + 1}."
    )
    warnings = _warnings(list(runs.values()))
    with output.staged(out) as stage, charts.style():
        _write(stage, _tables(runs, found), found, pd.DataFrame(rows), setting, warnings)
    summary = [cells.matches(found), cells.worst_errors(found)]
    show(rows, summary, how.format, records.COLUMNS + records.HALF_WIDTHS + records.ERRORS)
    say("note", cells.verdict(found))
    if warnings:
        say("warning", f"{len(warnings)} warnings on these figures are listed in README.md.")
    say("note", f"the tables, plots and report are in {out}. Start with its README.md.")


def _warnings(runs: Sequence[dict[str, Result]]) -> list[str]:
    """Return every result's warnings, and why a method is absent where it is."""
    warnings = []
    for run in runs:
        system = run["simulated"].system
        for role in ("refined", "simulated", "simpy"):
            warnings += [f"{system.name}, {role}: {warning}" for warning in run[role].warnings]
        if "decomposition" not in run:
            warnings += [f"{system.name}: {reason}" for reason in comparison.applicable(system)[1]]
    return warnings


def _tables(runs: dict[str, dict[str, Result]], found: pd.DataFrame) -> dict[str, list[TextTable]]:
    """Return what each table's files hold: the paper's layout, and then the other figures."""

    def both(name: str, number: str) -> list[TextTable]:
        cases = [
            layout.Case(system.split(", ")[1], run.get("decomposition"), run["simulated"])
            for system, run in runs.items()
            if system.startswith(f"Table {number},")
        ]
        return [*layout.tables(cells.TITLES[name], cases), cells.beside_printed(found, name)]

    each = {f"table{number}": both(f"table{number}", number) for number in "345"}
    return each | {"table6": both("table6", "5") + both("table6-ours", "6")}


def _write(
    folder: Path,
    each: dict[str, list[TextTable]],
    found: pd.DataFrame,
    rows: pd.DataFrame,
    setting: str,
    warnings: list[str],
) -> None:
    first_frame, first = cells.first_table()
    frames = {str(name): own.drop(columns="table") for name, own in found.groupby("table")}
    for name, frame in (frames | {"table1": first_frame}).items():
        output.write(folder / f"{name}.csv", frame.to_csv(index=False, lineterminator="\n"))
    for name, own in (each | {"table1": [first]}).items():
        legend = f"\n{layout.LEGEND}\n\nIn the second table: {_SECOND}\n" * (name in each)
        output.write(folder / f"{name}.md", "\n".join(map(tables.markdown, own)) + legend)
        output.write(folder / f"{name}.tex", "\n".join(map(tables.longtable, own)))
    drawn = list(plots.all_of(rows))
    pictures = [illustrations.saved(chart, folder) for chart in drawn]
    summary = [cells.matches(found), cells.worst_errors(found)]
    missed = cells.differences(found, first_frame)
    verdict = f"{cells.verdict(found)} {layout.ERROR}"
    title = "Karaman (2017), reproduced"
    links = ", ".join(f"[Table {n}](table{n}.md)" for n in "13456")
    parts = [
        f"# {title}\n\nWritten by `twoechelon reproduce`. {setting}\n",
        f"{links}: each also as CSV and LaTeX. `report.html` has everything on one page.\n",
        f"## Agreement\n\n{verdict}\n",
        *map(tables.markdown, summary),
        "## Plots\n",
        *(f"{chart.caption}\n\n![{chart.caption}]({chart.name}.png)\n" for chart in drawn),
        "## What differs\n",
        tables.markdown(missed),
        "## Warnings\n\n" + "".join(f"- {warning}\n" for warning in warnings or ["None."]),
    ]
    output.write(folder / "README.md", "\n".join(parts))
    example = published.systems()[_ILLUSTRATED]
    laid_out = [table for own in each.values() for table in own if table.groups]
    beside = [
        table._replace(title=f"{name.replace('table', 'Table ')}: b{table.title[1:]}")
        for name, own in each.items()
        for table in own
        if not table.groups
    ]
    sections = [
        Section("The paper's tables", [setting, layout.LEGEND], tables=laid_out),
        Section("Agreement", [verdict], tables=summary),
        Section("Plots", pictures=pictures),
        Section("All figures", [_SECOND], tables=[first, *beside]),
        illustrations.with_stock(Section(f"One of the systems: {example.name}"), example, seed=1),
        Section("What differs", tables=[missed]),
        Section("Warnings", warnings or ["None."]),
    ]
    output.write(folder / "report.html", "".join(page.html(title, sections)))
