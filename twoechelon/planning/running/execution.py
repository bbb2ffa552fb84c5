"""Running tasks on workers, so that the loss of one worker loses no other item."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import nullcontext, suppress
from functools import partial
from typing import NamedTuple, TypeVar

from twoechelon.model import workers
from twoechelon.planning.running import cluster, solving
from twoechelon.planning.running.tasks import Outcome, Task
from twoechelon.planning.running.verb import Verb
from twoechelon.report.console import progress

Step = TypeVar("Step")
Answer = TypeVar("Answer")

_DIED = f"its worker died, most likely for lack of memory. {solving.OUT_OF_MEMORY}"


class Run(NamedTuple):
    """Where the work is done, and what is printed. None of it changes a number."""

    jobs: int | None = None
    scheduler: str | None = None
    format: str | None = None  # with none, nothing is printed


def gather(
    label: str, function: Callable[[Step], Answer], steps: Sequence[Step], how: Run
) -> list[Answer]:
    """Return each step's answer in order, from the workers that `how` names, showing progress."""
    answers = {}
    with (
        cluster.workers(how.jobs, how.scheduler) as pool,
        progress(label, len(steps), shown=bool(how.format)) as advance,
    ):
        for index, answer in workers.as_finished(function, steps, pool):
            answers[index] = answer
            advance()
    return [answers[index] for index in range(len(steps))]


def outcomes(verb: Verb, tasks: Sequence[Task], how: Run) -> Iterator[tuple[int, Outcome]]:
    """Yield each task's index and outcome as it finishes."""
    solve = partial(solving.solve, verb)
    many = sum(not verb.is_light(task) for task in tasks) >= verb.shared_from
    if how.scheduler and (many or not verb.only_simulates):
        yield from _on_cluster(solve, tasks, how.scheduler)
    elif many and (count := workers.job_count(how.jobs)) > 1:
        yield from _on_processes(solve, tasks, count)
    else:
        with cluster.workers(None, how.scheduler) if how.scheduler else nullcontext() as executor:
            yield from enumerate(solve(task, how.jobs, executor) for task in tasks)


def _on_cluster(
    solve: Callable[[Task], Outcome], tasks: Sequence[Task], scheduler: str
) -> Iterator[tuple[int, Outcome]]:
    """Dask tries a task on other workers itself, and gives up on one that has ended several."""
    with cluster.workers(None, scheduler) as executor:
        from distributed import KilledWorker

        assert executor
        for index, future in workers.finished(solve, tasks, executor):
            died = isinstance(future.exception(), KilledWorker)
            yield index, solving.crashed(tasks[index], _DIED) if died else future.result()


def _on_processes(
    solve: Callable[[Task], Outcome], tasks: Sequence[Task], count: int
) -> Iterator[tuple[int, Outcome]]:
    """A dead worker breaks its whole pool. The tasks that were running are then tried alone."""
    pending = dict(enumerate(tasks))

    def attempt(indices: list[int], executor: Executor) -> Iterator[tuple[int, Outcome]]:
        with suppress(BrokenExecutor):
            for k, outcome in workers.as_finished(solve, [tasks[i] for i in indices], executor):
                del pending[indices[k]]
                yield indices[k], outcome

    while pending:
        with workers.processes(count) as executor:
            yield from attempt(list(pending), executor)
        for suspect in list(pending)[:count]:  # tasks start in order, so these had started
            with workers.processes(1) as executor:
                yield from attempt([suspect], executor)
            if task := pending.pop(suspect, None):
                yield suspect, solving.crashed(task, _DIED)
