"""Workers on this machine or on a Dask cluster, behind one `concurrent.futures.Executor`."""

import logging
import socket
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from urllib.parse import urlsplit

from twoechelon.model.errors import InputError, option, quoted
from twoechelon.runtime.workers import local_executor

CONNECT_SECONDS = 4
WORKER_SECONDS = 15


@contextmanager
def workers(jobs: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    """Give an executor, or None if this process is to work alone."""
    if scheduler is None:
        with local_executor(jobs) as executor:
            yield executor
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f'{option("scheduler")} needs Dask. Install "twoechelon[cluster]".'
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        _knock(scheduler)
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise InputError(
            f"no Dask scheduler answers at {quoted(scheduler)}. Check the address "
            f"(tcp://HOST:PORT), or leave out {option('scheduler')} to work on this machine."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f'the scheduler at {quoted(scheduler)} has no workers. Start "dask worker" on it.'
            ) from None
        yield client.get_executor(pure=False)


def _knock(scheduler: str) -> None:
    """Fail at once on an address that Dask would keep retrying, or wait on for ever."""
    address = urlsplit(scheduler if "://" in scheduler else f"tcp://{scheduler}")
    if address.scheme not in ("tcp", "tls") or not (address.hostname and address.port):
        raise ValueError
    with socket.create_connection((address.hostname, address.port), CONNECT_SECONDS) as line:
        if address.scheme == "tcp" and not line.recv(1):  # a scheduler speaks first
            raise ValueError
