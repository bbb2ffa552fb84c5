"""`simulate`: each site's metrics from a simulation, with confidence intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Unpack

from twoechelon.files import records
from twoechelon.planning.reading.inputs import AnyNetwork
from twoechelon.planning.reading.options import Simulating
from twoechelon.planning.running import catalogue
from twoechelon.planning.running.results import Results
from twoechelon.planning.running.tasks import Done, Outcome, Task
from twoechelon.planning.running.verb import Simulate, Verb, settings

if TYPE_CHECKING:
    from twoechelon.report.charts import Chart


def simulate(
    network: AnyNetwork, *, precision: float | None = None, **options: Unpack[Simulating]
) -> Results:
    """Estimate each site's metrics from 32 independent replications.

    Args:
        network: A `System`, a path, a DataFrame, a list of these, or what `read` gave.
        precision: Go on until every half-width is within this share of its metric.
        **options: Those of `evaluate`, and these, which `compare` and `optimize` take too:
            customers: The expected number to measure in each system.
            seed: Of the random streams.
            engine: "compiled" or "simpy". Both follow the same sample path.
            confidence: The level of the intervals.
            max_customers: The cap on `precision`.

    Returns:
        A record for each site, with each metric's half-width. `.plot()` shows a stretch of stock.

    Raises:
        InputError: The input or an option has a fault, or a system would take too long to warm up.
    """
    return catalogue.run(
        lambda: Simulation(simulation=settings(options, precision)), network, options, Simulating
    )


@dataclass(frozen=True, kw_only=True)
class Simulation(Verb):
    name: ClassVar[str] = "simulate"
    only_simulates: ClassVar[bool] = True

    def columns(self, fitted: bool) -> tuple[str, ...]:
        return records.COLUMNS + records.HALF_WIDTHS + records.DEMAND * fitted

    def solve(self, task: Task, simulate: Simulate) -> Outcome:
        return Outcome.from_result(simulate(task.item.system))

    def charts(self, done: Sequence[Done]) -> Iterator["Chart"]:
        from twoechelon.planning import illustrations

        return illustrations.of_path(done[0].item.system, self.seed)
