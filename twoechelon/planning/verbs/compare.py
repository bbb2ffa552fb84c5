"""`compare`: our methods, and any of the user's own, beside a simulation."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, Self, Unpack

from analytic.methods import READINGS
from twoechelon.files import records
from twoechelon.model.errors import InputError, require_choice
from twoechelon.model.results import Record
from twoechelon.planning.comparing import comparison, own_methods
from twoechelon.planning.comparing.own_methods import Method
from twoechelon.planning.comparing.sweep import Sweep, parse_sweep
from twoechelon.planning.reading.inputs import AnyNetwork, Inputs
from twoechelon.planning.reading.options import Simulating
from twoechelon.planning.running import catalogue
from twoechelon.planning.running.results import Results
from twoechelon.planning.running.tasks import Done, Outcome, Task, Work
from twoechelon.planning.running.verb import Parts, Simulate, Verb, settings
from twoechelon.report import summaries, views
from twoechelon.report.summaries import Errors
from twoechelon.report.tables import Table

if TYPE_CHECKING:
    from twoechelon.report.charts import Chart
    from twoechelon.report.page import Section


def compare(
    network: AnyNetwork,
    *,
    methods: Mapping[str, Method] | None = None,
    sweep: str | None = None,
    reading: str = "tables",
    precision: float | None = None,
    **options: Unpack[Simulating],
) -> Results:
    """Put each analytic method beside a simulation, with its relative errors.

    Args:
        network: A `System`, a path, a DataFrame, a list of these, or what `read` gave.
            `paper_systems` and `study_systems` give systems to try a method on.
        methods: Your own, by name. Each takes a `System`, and returns a DataFrame with `site`
            and any of the metrics. It may raise `NotApplicableError` to pass over a system. They
            run in this process, before the simulations.
        sweep: A numeric key to vary, as in "warehouse.reorder_point=0:60:12".
        reading: Whether the decomposition follows the paper's "tables" or its "text".
        precision: Simulate until every half-width is within this share of its metric.
        **options: Those of `simulate`.

    Returns:
        A record for each site and method, with (method − simulated) / simulated for each metric.
        `.to_frame("errors")` has each system's worst errors by each method. `.plot()` draws them.

    Raises:
        InputError: The input or an option has a fault, or a method returns something else.
    """

    def verb() -> Compare:
        require_choice("reading", reading, READINGS)
        return Compare(
            reading=str(reading),
            sweep=None if sweep is None else parse_sweep(sweep),
            methods=own_methods.checked(methods or {}),
            simulation=settings(options, precision),
        )

    return catalogue.run(verb, network, options, Simulating)


@dataclass(frozen=True, kw_only=True)
class Compare(Verb):
    name: ClassVar[str] = "compare"
    title: ClassVar[str] = "Analytic methods beside simulation"

    reading: str
    sweep: Sweep | None = field(repr=False)  # each task has its own point
    methods: Mapping[str, Method]  # until `plan` puts their figures into the tasks

    def columns(self, fitted: bool) -> tuple[str, ...]:
        own = records.HALF_WIDTHS + records.ERRORS + records.SWEEP * bool(self.sweep)
        return records.COLUMNS + own + records.DEMAND * fitted

    def plan(self, given: Inputs) -> tuple[Self, list[Work]]:
        work = []
        for source, item, task in super().plan(given)[1]:
            try:
                tasks = list(self.sweep.tasks(task)) if self.sweep else [task]
            except InputError as error:
                source.faults.extend(fault._replace(place=item.place) for fault in error.faults)
                continue
            for each in tasks:
                theirs = [] if each.refusal else own_methods.figures(self.methods, each.item)
                work.append(Work(source, item, each._replace(data=theirs)))
        return replace(self, methods={}), work

    def solve(self, task: Task, simulate: Simulate) -> Outcome:
        simulated = simulate(system := task.item.system)
        results, reasons = comparison.applicable(system, self.reading)
        results += [theirs.result(system) for theirs in task.data if not theirs.refusal]
        return Outcome(
            name=(name := task.named(system.name)),
            spec=task.item.spec,
            records=comparison.records(simulated, results),
            tables=[views.comparison(name, simulated, results)],
            notes=[*simulated.notes, *reasons, *(t.refusal for t in task.data if t.refusal)],
            warnings=[warning for result in (simulated, *results) for warning in result.warnings],
            summary=[comparison.worst_errors(name, simulated, result) for result in results],
        )

    def summary(self, parts: Parts) -> list[Table]:
        return summaries.errors(_errors(parts))

    def totals(self, parts: Parts) -> dict[str, list[Record]]:
        return {"errors": [errors._asdict() for errors in _errors(parts)]}

    def terminal(self, parts: Parts, done: Iterable[Done]) -> Iterator[Table]:
        yield from super().terminal(parts, done)
        yield from self.summary(parts)[:1] if len(parts) > 1 else ()

    def summary_charts(self, parts: Parts) -> Iterator["Chart"]:
        from twoechelon.report import system_charts

        if len(parts) > 1 and not self.sweep:
            yield system_charts.worst_errors(_errors(parts))

    def charts(self, done: Sequence[Done]) -> Iterator["Chart"]:
        import pandas as pd

        from twoechelon.report import system_charts

        rows = [record for each in done for record in each.outcome.records]
        frame = pd.DataFrame(rows, columns=list(self.columns(fitted=False)))
        yield from (
            system_charts.sweep(frame, self.sweep.label)
            if self.sweep
            else [system_charts.errors(frame)]
        )

    def illustrated(self, section: "Section", done: Sequence[Done]) -> "Section":
        from twoechelon.planning import illustrations

        unswept = "The drawing, the levels and the stretch of stock are for the file's values."
        section = section._replace(notes=[*section.notes, *[unswept] * bool(self.sweep)])
        return illustrations.with_stock(section, done[0].item.system, self.seed)


def _errors(parts: Parts) -> list[Errors]:
    return [Errors(*errors) for part in parts for errors in part]
