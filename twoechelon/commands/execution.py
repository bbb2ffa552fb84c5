"""Running tasks on workers, so that the loss of one worker loses no other item."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeVar

from twoechelon.commands import tasks as solving
from twoechelon.commands.tasks import Outcome, Solver, Task
from twoechelon.report.console import progress
from twoechelon.runtime import cluster, workers

Step = TypeVar("Step")
Answer = TypeVar("Answer")

MANY_TASKS = 16  # with fewer, the cores share each simulation instead
_LOADING_SECONDS = 0.8  # of compiled code, which only a process's first task spends
_WORTH_SHARING_SECONDS = 4  # twice what a worker takes to start, so that even two of them gain
_DIED = f"its worker died, most likely for lack of memory. {solving.OUT_OF_MEMORY}"


class Workplace(NamedTuple):
    """Where the work is done, and what is printed. None of it changes a number."""

    jobs: int | None = None
    scheduler: str | None = None
    format: str | None = None  # with none, nothing is printed


class Job(NamedTuple):
    """What a command's tasks have in common."""

    name: str
    function: Solver
    only_simulates: bool = False  # so a cluster can share a few tasks' replications too
    shared_from: int = MANY_TASKS  # tasks, which are then given to workers from the start


def gather(
    label: str, function: Callable[[Step], Answer], steps: Sequence[Step], how: Workplace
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


def outcomes(job: Job, tasks: Sequence[Task], how: Workplace) -> Iterator[tuple[int, Outcome]]:
    """Yield each task's index and outcome as it finishes."""
    solve = partial(solving.solve, job.function)
    many = sum(not task.is_light for task in tasks) >= job.shared_from
    if how.scheduler and (many or not job.only_simulates):
        yield from _on_cluster(solve, tasks, how.scheduler)
    elif how.scheduler:
        with cluster.workers(None, how.scheduler) as executor:
            yield from enumerate(solve(task, how.jobs, executor) for task in tasks)
    else:
        pending, count = dict(enumerate(tasks)), workers.job_count(how.jobs)
        if count == 1 or not many:
            may_share = count > 1 and not (job.only_simulates or any(t.is_light for t in tasks))
            yield from _here(lambda task: solve(task, how.jobs), pending, may_share)
        yield from _on_processes(solve, pending, count)


def _here(
    solve: Callable[[Task], Outcome], pending: dict[int, Task], may_share: bool
) -> Iterator[tuple[int, Outcome]]:
    """Do tasks in this process, until they prove slow enough for workers to do the rest sooner."""
    start = time.monotonic() + _LOADING_SECONDS
    for done, index in enumerate(list(pending), start=1):
        yield index, solve(pending.pop(index))
        still_to_do = (time.monotonic() - start) / done * len(pending)
        if may_share and len(pending) > 1 and still_to_do > _WORTH_SHARING_SECONDS:
            return


def _on_cluster(
    solve: Callable[[Task], Outcome], tasks: Sequence[Task], scheduler: str
) -> Iterator[tuple[int, Outcome]]:
    """Dask tries a task on other workers itself, and gives up on one that has ended several."""
    with cluster.workers(None, scheduler) as executor:
        from distributed import KilledWorker

        assert executor
        for index, future in workers.finished(solve, tasks, executor):
            died = isinstance(future.exception(), KilledWorker)
            yield index, solving.crashed(_DIED) if died else future.result()


def _on_processes(
    solve: Callable[[Task], Outcome], pending: dict[int, Task], count: int
) -> Iterator[tuple[int, Outcome]]:
    """A dead worker breaks its whole pool. The tasks that were running are then tried alone."""

    def attempt(indices: list[int], executor: Executor) -> Iterator[tuple[int, Outcome]]:
        with suppress(BrokenExecutor):
            for k, outcome in workers.as_finished(solve, [pending[i] for i in indices], executor):
                del pending[indices[k]]
                yield indices[k], outcome

    while pending:
        with workers.processes(count) as executor:
            yield from attempt(list(pending), executor)
        for suspect in list(pending)[:count]:  # tasks start in order, so these had started
            with workers.processes(1) as executor:
                yield from attempt([suspect], executor)
            if pending.pop(suspect, None):
                yield suspect, solving.crashed(_DIED)
