"""What a command has to say for itself. All else about running and saving it is shared."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from simulation import SimulationResult
from simulation.run import check_options
from twoechelon.files import records
from twoechelon.model.results import Record
from twoechelon.planning.reading.inputs import Inputs
from twoechelon.planning.running.tasks import Done, Outcome, Task, Work
from twoechelon.report.tables import Table

if TYPE_CHECKING:
    from twoechelon.report.charts import Chart
    from twoechelon.report.page import Section

Simulate = Callable[..., SimulationResult]
Settings = tuple[tuple[str, Any], ...]  # arguments of `simulation.simulate`
Runner = Callable[["Verb", Sequence[Task]], Iterable[Outcome]]  # does tasks on the run's workers
Parts = Sequence[Any]  # each outcome's `summary`

SIMULATION_LEGEND = (
    "Error is (analytic − simulated) / simulated, and N/A where the simulated value cannot be told "
    "from zero. An interval written with < bounds an event that the run never saw."
)
_SIMULATION = {"customers": None, "seed": 1, "engine": "compiled", "confidence": 0.95}


def settings(options: Mapping[str, Any], precision: float | None = None) -> Settings:
    """Return the checked options of a simulation."""
    given = {key: options.get(key, usual) for key, usual in _SIMULATION.items()}
    given |= {"max_customers": options.get("max_customers"), "precision": precision}
    check_options(**given)
    return tuple(sorted((given | {"engine": str(given["engine"])}).items()))


@dataclass(frozen=True, kw_only=True)
class Verb:
    """Its fields are the options that an outcome depends on. It needs a `name` and `solve`."""

    name: ClassVar[str]
    title: ClassVar[str] = ""  # of its report; with none it writes only its records
    legend: ClassVar[str] = SIMULATION_LEGEND
    keeps_history: ClassVar[bool] = False  # it needs each item's sales, and not a fitted demand
    shared_from: ClassVar[int] = 16  # tasks; with fewer, the cores share each simulation instead
    only_simulates: ClassVar[bool] = False  # so a cluster can share a few tasks' replications too
    has_item_sections: ClassVar[bool] = True  # in its report, after the summary
    more_tables: ClassVar[Mapping[str, Sequence[str]]] = {}  # their columns; each gets a CSV file

    simulation: Settings = ()

    @property
    def seed(self) -> int:
        return int(dict(self.simulation).get("seed", 1))

    @property
    def heading(self) -> str:
        """That of the summary in its report."""
        return "Summary"

    @property
    def hold(self) -> int | None:
        """The days for which its policies stay, if it knows."""
        return None

    def is_light(self, task: Task) -> bool:
        """Say whether a task is done sooner than it is sent to a worker."""
        return False

    @property
    def chosen_keys(self) -> tuple[str, ...]:
        """The keys that it chooses, so that a file may leave them out."""
        return ()

    def columns(self, fitted: bool) -> tuple[str, ...]:
        """Return the columns of its records, with or without a demand that is fitted to sales."""
        return records.COLUMNS + records.DEMAND * fitted

    def tables(self, given: Inputs) -> dict[str, Sequence[str]]:
        """Return the columns of its records, of its `more_tables`, and of any sales left out."""
        left_out = {"left-out": records.LEFT_OUT} if given.matcher else {}
        return {"records": self.columns(fitted=bool(given.matcher)), **self.more_tables, **left_out}

    def prepared(self, given: Inputs, run: Runner) -> Self:
        """Return itself with what it must learn from the whole catalogue before its `plan`."""
        return self

    def plan(self, given: Inputs) -> tuple[Self, list[Work]]:
        """Return its tasks, and itself with whatever they have in common."""
        fitted = bool(given.matcher)
        return self, [Work(s, item, Task(item, fitted)) for s in given.sources for item in s.items]

    def solve(self, task: Task, simulate: Simulate) -> Outcome:
        raise NotImplementedError

    def summary(self, parts: Parts) -> list[Table]:
        """Return the tables that sum up the whole catalogue."""
        return []

    def totals(self, parts: Parts) -> dict[str, list[Record]]:
        """Return the figures behind the `summary`, by the names that `to_frame` takes."""
        return {}

    def terminal(self, parts: Parts, done: Iterable[Done]) -> Iterator[Table]:
        """Yield the tables to print."""
        return (table for each in done for table in each.outcome.tables)

    def summary_charts(self, parts: Parts) -> Iterator["Chart"]:
        yield from ()

    def ranked(self, parts: Parts) -> list[str]:
        """Name the items in the order in which they deserve plots, if that is not the file's."""
        return []

    def charts(self, done: Sequence[Done]) -> Iterator["Chart"]:
        """Yield the plots of one item, from its outcome or those of its sweep."""
        raise NotImplementedError

    def illustrated(self, section: "Section", done: Sequence[Done]) -> "Section":
        """Add to an item's section what only the page has."""
        return section

    def file_names(self, given: Inputs) -> list[str]:
        """Name the files of `write_files`, so that none can take the place of an input."""
        return []

    def write_files(self, stage: Path, given: Inputs, done: Iterable[Done]) -> dict[str, list[str]]:
        """Write any files of its own. Return each one's notes, in which {} stands for its path."""
        return {}
