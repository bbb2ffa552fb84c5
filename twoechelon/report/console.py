"""Progress, notes and warnings. All go to standard error."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from twoechelon.model.errors import option, printable, worded
from twoechelon.model.remarks import ERROR, NOTE, WARNING, Remark, lines

_SECONDS_BETWEEN_LINES = 5


def say(kind: str, text: object) -> None:
    print(f"{kind}: {printable(worded(str(text)))}", file=sys.stderr)


def say_all(remarks: Sequence[Remark], is_brief: bool) -> None:
    """The gravest come first. Briefly, the notes take one line."""
    notes = lines(remarks, NOTE)
    if is_brief and len(notes) > 1:
        notes = [f"{len(notes)} notes on how the input was read and used: see {option('verbose')}."]
    for kind, texts in (*((k, lines(remarks, k)) for k in (ERROR, WARNING)), (NOTE, notes)):
        for text in texts:
            say(kind, text)


@contextmanager
def progress(
    label: str, total: int, done: int = 0, shown: bool = True
) -> Iterator[Callable[[], None]]:
    """Give a function to call after each step. A terminal shows a bar, and a log gets lines."""
    if shown and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(label, total=total if total > 1 else None, completed=done)
            yield lambda: bar.advance(task)
        return
    last = time.monotonic()

    def advance() -> None:
        nonlocal done, last
        done += 1
        is_due = time.monotonic() - last > _SECONDS_BETWEEN_LINES or 10 < total == done
        if shown and total > 1 and is_due:
            last = time.monotonic()
            say(label, f"{done}/{total} ({done / total:.0%})")

    yield advance
