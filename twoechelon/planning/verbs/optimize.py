"""`optimize`: the policy of least cost, checked by simulation, and written into the user's file."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Self, Unpack

from analytic.optimiser.corrections import NONE, Correction
from simulation.run import brief_length
from twoechelon.files import output, policies
from twoechelon.files.items import POLICY, Item, item_of
from twoechelon.model.results import Result, Score
from twoechelon.planning import checking
from twoechelon.planning.reading.inputs import AnyNetwork, Inputs
from twoechelon.planning.reading.options import Simulating
from twoechelon.planning.running import catalogue
from twoechelon.planning.running.results import Results
from twoechelon.planning.running.tasks import Done, Outcome, Task, Work
from twoechelon.planning.running.verb import Parts, Runner, Simulate, Verb, settings
from twoechelon.report import summaries, views
from twoechelon.report.summaries import Change
from twoechelon.report.tables import Table

if TYPE_CHECKING:
    from twoechelon.report.charts import Chart
    from twoechelon.report.page import Section

_MOST_PROVEN = 5  # items. Nobody reads more proofs, so more get the quick search and a brief check


def optimize(
    network: AnyNetwork,
    *,
    order_quantities: bool = False,
    calibration: bool = True,
    **options: Unpack[Simulating],
) -> Results:
    """Choose the reorder points of least cost that meet each target, and check them by simulation.

    Where the simulation shows a target missed, that reorder point is raised. `analytic.optimize`
    gives the answer for one system without this check.

    Args:
        network: A `System`, a path, a DataFrame, a list of these, or what `read` gave. Its own
            reorder points are only a baseline, and may be left out.
        order_quantities: Choose each Q as well.
        calibration: With `sales`, correct the goals by how such policies would have done last year.
        **options: Those of `simulate`, but for `precision`.

    Returns:
        A record for each site, at the chosen policy. `.systems` have that policy, `.save(folder)`
        writes it into a copy of the input, and `.plot()` shows cost against the warehouse's R.

    Raises:
        InputError: The input has a fault, or a site's costs and target leave no best policy.
    """
    return catalogue.run(
        lambda: Optimize(
            order_quantities=bool(order_quantities),
            calibration=bool(calibration),
            simulation=settings(options),
        ),
        network,
        options,
        Simulating,
    )


@dataclass(frozen=True, kw_only=True)
class Optimize(Verb):
    name: ClassVar[str] = "optimize"
    title: ClassVar[str] = "The chosen policy"

    order_quantities: bool
    calibration: bool
    correction: Correction = NONE
    quickly: bool = False

    @property
    def chosen_keys(self) -> tuple[str, ...]:
        return POLICY[: 1 + self.order_quantities]

    def prepared(self, given: Inputs, run: Runner) -> Self:
        if not (self.calibration and given.matcher):
            return self
        # It needs pandas, which is slow to load.
        from twoechelon.planning.calibrating.catalogue import for_today

        return replace(
            self, correction=for_today(given, list(given.items), self.order_quantities, run)
        )

    def plan(self, given: Inputs) -> tuple[Self, list[Work]]:
        _, work = super().plan(given)
        return replace(self, quickly=len(work) > _MOST_PROVEN), work

    def solve(self, task: Task, simulate: Simulate) -> Outcome:
        item, asked = task.item, dict(self.simulation)
        if self.quickly and not (asked["customers"] or asked["max_customers"]):
            simulate = partial(simulate, customers=brief_length(item.system, asked["engine"]))
        check = checking.choose(
            item.system,
            self.order_quantities,
            item.has_policy,
            simulate,
            self.quickly,
            self.correction,
        )
        outcome = Outcome.from_result(check.result)
        outcome.spec = item_of(checking.with_policy_of(item.system, check.result.system), "").spec
        chosen = check.simulated
        baseline = check.baseline
        outcome.tables.append(views.policies(chosen, baseline))
        outcome.notes, outcome.warnings = check.notes, check.warnings
        missed = _missed(chosen), _missed(baseline) if baseline else 0
        outcome.summary = Change(
            outcome.name, _score(chosen), _score(baseline) if baseline else None, missed
        )
        return outcome

    def summary(self, parts: Parts) -> list[Table]:
        return summaries.changes(
            [Change(name, Score(*new), old and Score(*old), n) for name, new, old, n in parts]
        )

    def charts(self, done: Sequence[Done]) -> Iterator["Chart"]:
        from twoechelon.planning import illustrations

        return illustrations.of_policy(
            self.correction.applied(Item("", done[0].outcome.spec).system)
        )

    def illustrated(self, section: "Section", done: Sequence[Done]) -> "Section":
        from twoechelon.planning import illustrations

        return illustrations.with_stock(section, Item("", done[0].outcome.spec).system, self.seed)

    def file_names(self, given: Inputs) -> list[str]:
        return [stem + path.suffix.lower() for path, stem in _stems(given).items()]

    def write_files(self, stage: Path, given: Inputs, done: Iterable[Done]) -> dict[str, list[str]]:
        chosen: dict[int, list[Item]] = {}
        for source, item, _, outcome in done:
            if outcome.spec:
                chosen.setdefault(id(source), []).append(item._replace(spec=outcome.spec))
        notes, stems = {}, _stems(given)
        for number, source in enumerate((s for s in given.sources if id(s) in chosen), start=1):
            file = policies.file_for(source, given.hints, chosen[id(source)])
            name = stems[source.path] + file.suffix
            name = f"{number}-{name}" if (stage / name).exists() else name
            output.write(stage / name, file.content)
            notes[name] = ["the policy is in {}.", *("{}: " + note for note in file.notes)]
        return notes


def _stems(given: Inputs) -> dict[Path, str]:
    """Name the policy file of each input. Those that would have the same name are numbered."""
    stems, taken = {}, set()
    for number, path in enumerate((s.path for s in given.sources if s.items), start=1):
        name = (stem := policies.stem_for(path)) + path.suffix.lower()
        stems[path] = f"{number}-{stem}" if name in taken else stem
        taken.add(name)
    return stems


def _score(result: Result) -> Score:
    nodes = result.system.demand_nodes
    served = sum(result.sites[node.row].service_level * node.demand_rate for node in nodes)
    stock = sum(site.inventory + site.reserved for site in result.sites)
    return Score(served, result.system.demand_rate, stock, result.cost)


def _missed(result: Result) -> int:
    targets = ((result.sites[node.row], node.service_target) for node in result.system.nodes)
    return sum(views.verdict(site, target) == "missed" for site, target in targets if target)
