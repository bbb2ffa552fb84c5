"""Doing one task, so that whatever goes wrong with it stays its own."""

import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

from threadpoolctl import ThreadpoolController

import simulation
from twoechelon.files.records import DEMAND
from twoechelon.model.errors import AccuracyWarning, InputError
from twoechelon.model.system import System
from twoechelon.planning.running.tasks import Outcome, Task
from twoechelon.planning.running.verb import Verb
from twoechelon.report import views
from twoechelon.report.tables import Table

OUT_OF_MEMORY = "Give it more memory, use fewer --jobs, or count the item in larger units."

_thread_pools = cache(ThreadpoolController)


@contextmanager
def quietly() -> Iterator[None]:
    """Leave accuracy warnings to the results that carry them, and keep to one BLAS thread.

    One thread is faster here, and gives the same bits on every worker.
    """
    silence = warnings.catch_warnings(action="ignore", category=AccuracyWarning)
    with _thread_pools().limit(limits=1), silence:
        yield


@quietly()
def solve(
    verb: Verb, task: Task, jobs: int | None = 1, executor: Executor | None = None
) -> Outcome:
    """Do one task. A simulation's replications go to `jobs` cores or to the `executor`."""
    if task.refusal:
        return failed(task, "unstable" if task.refusal.unstable else "invalid", str(task.refusal))
    settings: dict[str, Any] = dict(
        verb.simulation, jobs=jobs, executor=executor, warm_up=task.warm_up
    )
    try:
        outcome = verb.solve(task, partial(simulation.simulate, **settings))
    except InputError as error:
        name = task.item.system.name
        return failed(
            task, "refused", *(f.text if f.place == name else str(f) for f in error.faults)
        )
    except (BrokenExecutor, CancelledError):
        raise
    except MemoryError:
        return crashed(task, f"there was too little memory for this item. {OUT_OF_MEMORY}")
    except Exception as error:  # spare the other items
        return crashed(task, f"a bug in twoechelon stopped this item ({error!r}). Report it.")
    if task.fitted:
        _show_demand(outcome, task.item.system)
    return _marked(outcome, task, "ok")


def failed(task: Task, status: str, *reasons: str) -> Outcome:
    outcome = Outcome(task.named(task.item.system.name))
    (outcome.warnings if status == "unstable" else outcome.faults).extend(reasons)
    return _marked(outcome, task, status)


def crashed(task: Task, reason: str) -> Outcome:
    outcome = failed(task, "refused", reason)
    outcome.crashed = True
    return outcome


def _marked(outcome: Outcome, task: Task, status: str) -> Outcome:
    """Give every point of a sweep a record and a line, whatever became of it."""
    if task.point:
        point = {"sweep_key": task.point[0], "sweep_value": task.point[1], "status": status}
        records = outcome.records or [{"system": task.item.system.name}]
        outcome.records = [record | point for record in records]
        outcome.tables = outcome.tables or [Table(f"{outcome.name}: {status}", [], [])]
    return outcome


def _show_demand(outcome: Outcome, system: System) -> None:
    outcome.tables.insert(0, views.demand(system))
    sites = {node.name: node.site for node in system.demand_nodes}
    for record in outcome.records:
        record.update((key, getattr(sites.get(record["site"]), key, None)) for key in DEMAND)
