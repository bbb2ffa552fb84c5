"""Running tasks side by side. All work goes through `concurrent.futures.Executor`."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

from twoechelon.errors import InputError

Task = TypeVar("Task")
Answer = TypeVar("Answer")

BLAS_THREADS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def job_count(jobs: int | None) -> int:
    """Return `jobs`, but no more than the cores that this process may use; None means all."""
    import loky

    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}. Give 1 or more, or leave it out to use every core.")
    cores: int = loky.cpu_count()
    return min(jobs or cores, cores)


@contextmanager
def local_executor(jobs: int | None, *, threads: bool = False) -> Iterator[Executor | None]:
    """Start local workers, or give None if this process is to do the work alone.

    Threads start at once, but help only code that releases the interpreter's lock.
    """
    import loky

    count = job_count(jobs)
    if count == 1:
        yield None
    elif threads:
        with ThreadPoolExecutor(count) as executor:
            yield executor
    else:
        processes = loky.ProcessPoolExecutor(
            count, env=dict.fromkeys(BLAS_THREADS, "1"), initializer=_ignore_interrupt
        )
        try:
            yield processes
        finally:
            processes.shutdown(kill_workers=True)


def _ignore_interrupt() -> None:
    """Leave Ctrl-C to the parent, which ends its workers."""
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)


def as_finished(
    function: Callable[[Task], Answer],
    tasks: Iterable[Task],
    executor: Executor | None,
    ahead: int = 256,
) -> Iterator[tuple[int, Answer]]:
    """Yield each task's index and answer as it finishes, with at most `ahead` handed out."""
    numbered = enumerate(tasks)
    if executor is None:
        yield from ((index, function(task)) for index, task in numbered)
        return
    running = {executor.submit(function, t): i for i, t in itertools.islice(numbered, ahead)}
    try:
        while running:
            done, _ = wait(running, timeout=0.5, return_when=FIRST_COMPLETED)
            # Answers come before any failure among them, so that none is lost to it.
            for future in sorted(done, key=lambda future: future.exception() is not None):
                yield running.pop(future), future.result()
            for index, task in itertools.islice(numbered, len(done)):
                running[executor.submit(function, task)] = index
    finally:
        if isinstance(executor, ThreadPoolExecutor):  # other workers are ended by their owner
            for future in running:
                future.cancel()


def in_order(
    function: Callable[[Task], Answer], tasks: Iterable[Task], executor: Executor | None
) -> list[Answer]:
    """Return every task's answer, in the order of the tasks."""
    answers = dict(as_finished(function, tasks, executor))
    return [answers[index] for index in range(len(answers))]
