"""A verb's outcomes for a whole catalogue. They stay in the journal, and are read as needed."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from twoechelon.files.journal import Journal
from twoechelon.model.errors import listed
from twoechelon.model.results import Record
from twoechelon.planning.reading.inputs import Inputs
from twoechelon.planning.reading.options import Remark
from twoechelon.planning.running.tasks import Done, Outcome, Work
from twoechelon.planning.running.verb import Parts, Verb
from twoechelon.report.tables import Table


@dataclass(frozen=True)
class Finished:
    verb: Verb
    given: Inputs
    work: list[Work]
    keys: list[str]
    saved: Journal

    def __iter__(self) -> Iterator[Done]:
        for key, work in zip(self.keys, self.work, strict=True):
            yield Done(*work, Outcome.from_json(self.saved[key]))

    def by_item(self) -> Iterator[list[Done]]:
        """Yield each item's one outcome, or those of its sweep."""
        return (list(group) for _, group in itertools.groupby(self, lambda done: done.item))

    @cached_property
    def parts(self) -> Parts:
        return [done.outcome.summary for done in self if done.outcome.summary]

    @property
    def tables(self) -> dict[str, Sequence[str]]:
        """The columns of each table that `rows` has, and that is saved as CSV."""
        return self.verb.tables(self.given)

    def rows(self, table: str = "records") -> Iterator[Record]:
        if table == "left-out" and self.given.matcher:
            yield from self.given.matcher.left_out()
            return
        for *_, outcome in self:
            yield from outcome.records if table == "records" else outcome.more.get(table, [])

    def terminal(self) -> Iterator[Table]:
        yield from self.verb.terminal(self.parts, self)

    def remarks(self) -> list[Remark]:
        """Return the outcomes' notes, warnings and faults. A text that several share comes once."""
        shared: dict[Remark, dict[str, None]] = {}
        errors = []
        for _, item, task, outcome in self:
            for note in outcome.notes:
                shared.setdefault(("note", note), {})[
                    item.system.name if task.point else outcome.name
                ] = None
            for warning in outcome.warnings:
                shared.setdefault(("warning", warning), {})[outcome.name] = None
            errors += [("error", f"{task.named(item.place)}: {text}") for text in outcome.faults]
        in_order = sorted(shared.items(), key=lambda pair: pair[0][0])
        return [
            (kind, f"{listed(list(names))}: {text}") for (kind, text), names in in_order
        ] + errors
