"""Running a verb on every item of a network: the one path of the command and of Python."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from typing import Any

from twoechelon.files import journal, records
from twoechelon.files.journal import Journal
from twoechelon.model.errors import Fault, InputError
from twoechelon.model.results import Record
from twoechelon.planning.reading import inputs
from twoechelon.planning.reading import options as keywords
from twoechelon.planning.reading.inputs import AnyNetwork
from twoechelon.planning.running import execution, first_run, saving
from twoechelon.planning.running.execution import Run
from twoechelon.planning.running.finished import Finished
from twoechelon.planning.running.results import Results
from twoechelon.planning.running.tasks import Outcome, Task
from twoechelon.planning.running.verb import Verb
from twoechelon.report import tables
from twoechelon.report.console import progress, say


def run(make_verb: Callable[[], Verb], network: AnyNetwork, given: Any, allowed: Any) -> Results:
    """Check the `given` keywords against the `allowed` class of `options`, and do the verb.

    With a `format` it prints all that the command does. Without, it raises errors and warnings.
    """
    keywords.check(given, allowed)
    options = inputs.with_own_options(network, given)
    how = Run(options.get("jobs"), options.get("scheduler"), options.get("format"))
    strict = not how.format and options.get("errors") != "skip"
    with nullcontext() if how.format else keywords.in_keywords():
        finished = _compute(make_verb(), network, options, how, strict)
        remarks = finished.remarks()
        if strict and (failures := [text for kind, text in remarks if kind == "error"]):
            raise InputError(*failures)
        if out := options.get("out"):
            remarks += [("note", note) for note in saving.save(finished, Path(out))]
    results = Results(finished, [*finished.given.remarks(), *remarks])
    if how.format:
        show(finished.rows(), finished.terminal(), how.format, finished.tables["records"])
        for remark in remarks:
            say(*remark)
    else:
        keywords.raise_warnings(results.warnings + results.errors, stacklevel=3)
    return results


def _compute(verb: Verb, network: AnyNetwork, options: Any, how: Run, strict: bool) -> Finished:
    if verb.keeps_history and options.get("sales") is None:
        raise InputError(f"{verb.name} needs sales. Give --sales FILE.")
    given = inputs.gather(network, options, verb.chosen_keys, verb.keeps_history, hold=verb.hold)
    if strict and given.faults:
        raise InputError(*given.faults)
    said = list(given.remarks())
    for remark in said if how.format else ():
        if remark[0] != "error" or any(given.items):
            say(*remark)
    out = options.get("out") and Path(options["out"])
    saved = cache(lambda: Journal(saving.prepare(verb, given, out) if out else None))

    def do(doer: Verb, tasks: Sequence[Task]) -> list[str]:
        keys = [journal.key_of(doer, task.content) for task in tasks]
        _fill(saved(), dict(zip(keys, tasks, strict=True)), doer, how, bool(out))
        return keys

    def outcomes(doer: Verb, tasks: Sequence[Task]) -> Iterator[Outcome]:
        return (Outcome.from_json(saved()[key]) for key in do(doer, tasks))

    verb, work = verb.prepared(given, outcomes).plan(given) if any(given.items) else (verb, [])
    if not work or (strict and given.faults):
        raise InputError(*given.faults or [Fault("", "there is no item to work on.")])
    for remark in given.remarks() if how.format else ():
        if remark not in said:
            say(*remark)
    return Finished(verb, given, work, do(verb, [each.task for each in work]), saved())


def _fill(saved: Journal, work: dict[str, Task], verb: Verb, how: Run, lasting: bool) -> None:
    """Put the outcome of each task into the journal under its key, unless it is there."""
    todo = [key for key in work if key not in saved or saved[key]["crashed"]]
    if (kept := len(work) - len(todo)) and how.format:
        say("note", f"{kept:,} of {len(work):,} results were saved by an earlier run.")
    simulates, shown = dict(verb.simulation).get("engine") == "compiled", bool(how.format)
    analyses = not verb.only_simulates and not all(verb.is_light(work[key]) for key in todo)
    with (
        first_run.compiling(simulates and bool(todo), analyses, how.jobs, shown),
        progress(verb.name, len(work), kept, shown) as advance,
    ):
        try:
            for index, outcome in execution.outcomes(verb, [work[key] for key in todo], how):
                saved[todo[index]], kept = vars(outcome), kept + 1
                advance()
        except BaseException:
            if lasting and kept and how.format:
                say("note", f"{kept:,} results are saved. The same command goes on from there.")
            raise


def show(
    rows: Iterable[Record], shown: Iterable[tables.Table], form: str | None, columns: Sequence[str]
) -> None:
    """Print the records or the tables, as `--format` asks."""
    if form in records.WRITERS:
        records.WRITERS[form](sys.stdout, rows, columns)
    else:
        for count, table in enumerate(shown):
            sys.stdout.write("\n" * bool(count) + tables.terminal(table))
    sys.stdout.flush()
