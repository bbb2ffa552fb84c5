"""Running tasks side by side. All work goes through `concurrent.futures.Executor`."""

import itertools
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import TypeVar

from twoechelon.model.errors import InputError

Task = TypeVar("Task")
Answer = TypeVar("Answer")

BLAS_THREADS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_AHEAD = 256  # tasks handed out at a time: enough for a cluster, and little memory
_WATCH_SECONDS = 0.5  # between a worker's looks at its parent, and a parent's at Ctrl-C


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
    count = job_count(jobs)
    if count == 1:
        yield None
    else:
        with ThreadPoolExecutor(count) if threads else processes(count) as executor:
            yield executor


@contextmanager
def processes(count: int) -> Iterator[Executor]:
    """Start worker processes, which end with this block or with this process."""
    import loky

    one_thread = dict.fromkeys(BLAS_THREADS, "1")
    executor = loky.ProcessPoolExecutor(
        count, env=one_thread, initializer=_start_worker, initargs=(os.getpid(),)
    )
    try:
        yield executor
    finally:
        executor.shutdown(kill_workers=True)


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends its workers
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """End this process once its parent has gone: one that is killed outright cannot do that."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    os._exit(1)


def finished(
    function: Callable[[Task], Answer], tasks: Iterable[Task], executor: Executor
) -> Iterator[tuple[int, Future[Answer]]]:
    """Yield each task's index and future as it finishes."""
    numbered = enumerate(tasks)
    running = {executor.submit(function, t): i for i, t in itertools.islice(numbered, _AHEAD)}
    try:
        while running:
            done, _ = wait(running, timeout=_WATCH_SECONDS, return_when=FIRST_COMPLETED)
            # Answers come before any failure among them, so that none is lost to it.
            for future in sorted(done, key=lambda future: future.exception() is not None):
                yield running.pop(future), future
            for index, task in itertools.islice(numbered, len(done)):
                running[executor.submit(function, task)] = index
    finally:
        if isinstance(executor, ThreadPoolExecutor):  # other workers are ended by their owner
            for future in running:
                future.cancel()


def as_finished(
    function: Callable[[Task], Answer], tasks: Iterable[Task], executor: Executor | None
) -> Iterator[tuple[int, Answer]]:
    """Yield each task's index and answer as it finishes. With no executor, do the work here."""
    if executor is None:
        return enumerate(map(function, tasks))
    return ((index, future.result()) for index, future in finished(function, tasks, executor))


def in_order(
    function: Callable[[Task], Answer], tasks: Iterable[Task], executor: Executor | None
) -> list[Answer]:
    """Return every task's answer, in the order of the tasks."""
    answers = dict(as_finished(function, tasks, executor))
    return [answers[index] for index in range(len(answers))]
