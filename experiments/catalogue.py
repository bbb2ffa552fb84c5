"""Running a command on every item of the user's files, and showing or saving the outcomes."""

import statistics
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from experiments import cluster, tasks
from experiments.display import tables
from experiments.display.console import progress, say
from experiments.files import journal, output, records, specs
from experiments.files.items import Item, Source, item_of
from experiments.sweep import Sweep
from experiments.tasks import Options, Outcome, Task
from simulation.replication import warm_up
from twoechelon import InputError
from twoechelon.results import Record
from twoechelon.workers import as_finished

MANY = 16  # with fewer tasks, the cores share each simulation's replications instead


class Run(NamedTuple):
    """Where the work is done and where its results go. None of it changes a number."""

    jobs: int | None
    scheduler: str | None
    format: str
    out: Path | None


def run(paths: Sequence[Path], options: Options, how: Run, sweep: Sweep | None = None) -> bool:
    """Do the command, and say whether every item had a result."""
    optional = ("reorder_point", "order_quantity")[: 1 + options.order_quantities]
    sources = [
        specs.read(path, optional if options.command == "optimize" else ()) for path in paths
    ]
    for source in sources:
        for note in source.notes:
            say("note", f"{source.path}: {note}")
        for fault in source.faults:
            say("error", fault)
    work = [(s, item, task) for s in sources for item in s.items for task in _tasks(item, sweep)]
    if not work:
        return False
    names = _file_names(options.command, sources)
    if how.out:
        output.prepare(how.out, names.values(), paths)
    keys = [journal.key_of(options, task.item[1:], task[1:]) for *_, task in work]
    with journal.opened(how.out / names["journal"] if how.out else None) as saved:
        _compute(options, how, dict(zip(keys, (task for *_, task in work), strict=True)), saved)

        def outcomes() -> Iterator[Outcome]:
            for outcome in map(saved.__getitem__, keys):
                outcome["tables"] = [tables.Table(*table) for table in outcome["tables"]]
                yield outcome

        def rows() -> Iterator[Record]:
            return (record for outcome in outcomes() for record in outcome["records"])

        columns = _columns(options.command, sweep)
        if how.out:
            with output.staged(how.out, paths) as stage:
                records.save_csv(stage / names["records"], rows(), columns)
                if options.command == "optimize":
                    _save_policies(stage, names, [source for source, *_ in work], outcomes())
                if "report" in names:
                    from experiments.display import user_report

                    done = ((*w[1:], outcome) for w, outcome in zip(work, outcomes(), strict=True))
                    faults = [str(fault) for source in sources for fault in source.faults]
                    user_report.save(stage, options, done, faults)
        show(rows(), (t for outcome in outcomes() for t in outcome["tables"]), how.format, columns)
        complete = not any(source.faults for source in sources)
        for (*_, task), outcome in zip(work, outcomes(), strict=True):
            complete &= not outcome["faults"]
            _remark(task, outcome)
    if how.out:
        say("note", f"the results are in {how.out / names.get('report', names['records'])}.")
    return complete


def show(
    rows: Iterable[Record], shown: Iterable[tables.Table], form: str, columns: Sequence[str]
) -> None:
    """Print the records or the tables, as `--format` asks."""
    if form in records.WRITERS:
        records.WRITERS[form](sys.stdout, rows, columns)
    else:
        for count, table in enumerate(shown):
            sys.stdout.write("\n" * bool(count) + tables.terminal(table))
    sys.stdout.flush()


def _tasks(item: Item, sweep: Sweep | None) -> Iterator[Task]:
    """Yield the item, or each point of its sweep."""
    if sweep is None:
        yield Task(item)
        return
    system, warm_ups = item.system, {}
    sweep.require_site(system)
    for value in sweep.values:
        with suppress(InputError):
            warm_ups[value] = warm_up(sweep.at(system, value))
    # One warm-up puts all points on the same customers. One near capacity keeps its own.
    limit = 10 * statistics.median(warm_ups.values() or [0])
    common = max((time for time in warm_ups.values() if time <= limit), default=0)
    for value in sweep.values:
        try:
            changed = item_of(sweep.at(system, value), item.place)
            yield Task(changed, (sweep.label, value), max(common, warm_ups[value]))
        except InputError as error:
            yield Task(item, (sweep.label, value), refusal=str(error.faults[0]))


def _compute(options: Options, how: Run, work: dict[str, Task], saved: journal.Journal) -> None:
    """Put the outcome of each task into the journal, unless it is there."""
    todo = [key for key in work if key not in saved]
    if kept := len(work) - len(todo):
        say("note", f"{kept:,} of {len(work):,} results were saved by an earlier run.")
    apart = len(todo) >= MANY or (how.scheduler is not None and options.command != "simulate")
    needed = apart or how.scheduler is not None
    with (
        cluster.workers(how.jobs, how.scheduler) if needed else nullcontext() as executor,
        progress(options.command, len(work), kept) as advance,
    ):
        solve = partial(tasks.solve, options)
        if not apart:
            solve = partial(solve, jobs=how.jobs, executor=executor)
        pending = (work[key] for key in todo)
        try:
            for index, outcome in as_finished(solve, pending, executor if apart else None):
                saved[todo[index]] = outcome
                advance()
        except BaseException:
            if how.out and (done := sum(key in saved for key in work)):
                say("note", f"{done:,} results are saved. The same command goes on from there.")
            raise


def _columns(command: str, sweep: Sweep | None) -> tuple[str, ...]:
    more = {"simulate": records.HALF_WIDTHS, "compare": records.HALF_WIDTHS + records.ERRORS}
    return records.COLUMNS + more.get(command, ()) + (records.SWEEP if sweep else ())


def _file_names(command: str, sources: Sequence[Source]) -> dict[str | int, str]:
    """Name the files that a command writes; a policy file is under the id of its source."""
    names: dict[str | int, str] = {"records": f"{command}.csv", "journal": f"{command}.saved.jsonl"}
    if command in ("compare", "optimize"):
        names["report"] = "report.html"
    for number, source in enumerate(sources if command == "optimize" else (), start=1):
        name = f"{output.slug(source.path.stem)}-policy{source.path.suffix.lower()}"
        names[id(source)] = f"{number}-{name}" if name in names.values() else name
    return names


def _save_policies(
    stage: Path, names: dict[str | int, str], sources: list[Source], outcomes: Iterator[Outcome]
) -> None:
    policies: dict[int, dict[str, list[list[int]]]] = {}
    for source, outcome in zip(sources, outcomes, strict=True):
        if outcome["spec"]:
            system = Item("", outcome["spec"]).system
            policy = [
                [s.reorder_point, s.order_quantity] for s in (system.warehouse, *system.retailers)
            ]
            policies.setdefault(id(source), {})[system.name] = policy
    for key, path in {id(source): source.path for source in sources}.items():
        if key in policies:
            (stage / names[key]).write_bytes(specs.with_policies(path, policies[key]))


def _remark(task: Task, outcome: Outcome) -> None:
    for note in outcome["notes"]:
        say("note", f"{outcome['name']}: {note}")
    for warning in outcome["warnings"]:
        say("warning", f"{outcome['name']}: {warning}")
    point = ", {} = {:.10g}".format(*task.point) if task.point else ""
    for fault in outcome["faults"]:
        say("error", f"{task.item.place}{point}: {fault}")
