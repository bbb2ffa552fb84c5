"""`evaluate`: each site's long-run metrics, without sampling."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Unpack

import analytic
from analytic.methods import METHODS, READINGS
from twoechelon.model.errors import require_choice
from twoechelon.planning.reading.inputs import AnyNetwork
from twoechelon.planning.reading.options import Running
from twoechelon.planning.running import catalogue
from twoechelon.planning.running.results import Results
from twoechelon.planning.running.tasks import Done, Outcome, Task
from twoechelon.planning.running.verb import Simulate, Verb

if TYPE_CHECKING:
    from twoechelon.report.charts import Chart


def evaluate(
    network: AnyNetwork,
    *,
    method: str = "refined",
    reading: str = "tables",
    **options: Unpack[Running],
) -> Results:
    """Compute each site's long-run inventory, backorders, fill rate, lead time and cost.

    Args:
        network: A `System`, a path, a DataFrame, a list of these, or what `read` gave.
        method: "refined" takes every system. "decomposition" is the method of Karaman (2017).
        reading: Whether the decomposition follows the paper's "tables" or its "text".
        **options: Those of `read`, and these, which every verb takes:
            out: A folder to save the results in as they come, and to resume from.
            jobs: The cores to use; by default all.
            scheduler: The address of a Dask cluster to work on.
            format: "table", "csv" or "json" prints progress, results and remarks as the command
                does. Like the command, it then goes on past an item that has a fault.

    Returns:
        A record for each site. `.plot()` shows the distribution of each inventory level.

    Raises:
        InputError: The input has a fault, or the method cannot take a system.
    """
    return catalogue.run(
        lambda: Evaluate(method=str(method), reading=str(reading)), network, options, Running
    )


@dataclass(frozen=True, kw_only=True)
class Evaluate(Verb):
    name: ClassVar[str] = "evaluate"

    method: str
    reading: str

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        require_choice("reading", self.reading, READINGS)

    def solve(self, task: Task, simulate: Simulate) -> Outcome:
        return Outcome.from_result(
            analytic.evaluate(task.item.system, self.method, reading=self.reading)
        )

    def charts(self, done: Sequence[Done]) -> Iterator["Chart"]:
        from twoechelon.planning import illustrations

        return illustrations.of_levels(done[0].item.system)
