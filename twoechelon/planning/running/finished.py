"""A verb's outcomes for a whole catalogue. They stay in the journal, and are read as needed."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from twoechelon.files.writing.journal import Journal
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
    def columns(self) -> tuple[str, ...]:
        return self.verb.columns(fitted=bool(self.given.matcher))

    def rows(self, table: str = "") -> Iterator[Record]:
        """Yield the records, or the rows of one of `Verb.more_tables`."""
        for *_, outcome in self:
            yield from outcome.more.get(table, []) if table else outcome.records

    def terminal(self) -> Iterator[Table]:
        yield from self.verb.terminal(self.parts, self)

    def remarks(self) -> list[Remark]:
        """Return the outcomes' notes, warnings and faults. A note that several share comes once."""
        notes: dict[str, dict[str, None]] = {}
        others = []
        for _, item, task, outcome in self:
            name = item.system.name if task.point else outcome.name
            for note in outcome.notes:
                notes.setdefault(note, {})[name] = None
            others += [("warning", f"{outcome.name}: {text}") for text in outcome.warnings]
            others += [("error", f"{task.named(item.place)}: {text}") for text in outcome.faults]
        return [
            ("note", f"{listed(list(names))}: {note}") for note, names in notes.items()
        ] + others
