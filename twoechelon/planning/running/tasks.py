"""A verb's work on one item. Tasks and outcomes are plain data, to be sent and saved."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from twoechelon.files.items import Item, Source, item_of
from twoechelon.model.errors import Fault
from twoechelon.model.results import Record, Result
from twoechelon.report import views
from twoechelon.report.tables import Table


class Task(NamedTuple):
    item: Item
    fitted: bool = False  # its demand comes from sales, and is shown with the results
    data: Any = None  # whatever else its verb needs: tuples, arrays and plain values
    point: tuple[str, float] | None = None  # of a sweep
    warm_up: float | None = None
    refusal: Fault | None = None  # why the point is no valid system

    def named(self, name: str) -> str:
        return name + (", {} = {:.10g}".format(*self.point) if self.point else "")

    @property
    def content(self) -> tuple[object, ...]:
        """All that its outcome depends on: not where in a file it stands."""
        return self.item.spec, self.item.has_policy, *self[1:]


@dataclass
class Outcome:
    name: str
    spec: str = ""  # the system that the records describe, if there is one
    records: list[Record] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    summary: Any = None  # its part in the catalogue's summary, as JSON keeps it
    more: dict[str, list[Record]] = field(default_factory=dict)  # its rows of `Verb.more_tables`
    crashed: bool = False  # so it is tried again by the next run

    @classmethod
    def from_result(cls, result: Result) -> "Outcome":
        return cls(
            name=result.system.name,
            spec=item_of(result.system, "").spec,
            records=result.to_records(),
            tables=[views.metrics(result)],
            notes=list(result.notes),
            warnings=list(result.warnings),
        )

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Outcome":
        outcome = cls(**saved)
        outcome.tables = [Table(*table) for table in outcome.tables]
        return outcome


class Work(NamedTuple):
    """A task, and where it comes from."""

    source: Source
    item: Item  # as the file gives it; in a sweep, the task has another
    task: Task


class Done(NamedTuple):
    source: Source
    item: Item
    task: Task
    outcome: Outcome
