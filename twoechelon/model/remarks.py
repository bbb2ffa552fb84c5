"""All that there is to say of a run, in one log. It is worded where it leaves."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from twoechelon.model.errors import Fault, counted

NOTE = "note"  # what was interpreted, assumed or left out
WARNING = "warning"  # a figure to doubt, or an input that did not have the effect expected of it
ERROR = "error"  # why something has no result


class Remark(NamedTuple):
    kind: str
    subject: str  # the file, row or item that it is about, if any
    text: str  # the cause and the way out, with any `errors.option` not yet worded


@dataclass(frozen=True)
class Log:
    """`used` has the options that took effect, each as its name and the value that did."""

    subject: str = ""
    remarks: list[Remark] = field(default_factory=list)
    used: set[tuple[str, object]] = field(default_factory=set)

    def about(self, subject: object) -> "Log":
        """Return the same log, for remarks on another subject."""
        return replace(self, subject=str(subject))

    def note(self, text: str) -> None:
        self.remarks.append(Remark(NOTE, self.subject, text))

    def warn(self, text: str, first: bool = False) -> None:
        self.remarks.insert(0 if first else len(self.remarks), Remark(WARNING, self.subject, text))

    def refuse(self, *faults: Fault) -> None:
        self.remarks.extend(Remark(ERROR, f.place or self.subject, f.text) for f in faults)

    def use(self, option: str, value: object = None) -> None:
        self.used.add((option, value))

    @property
    def faults(self) -> list[Fault]:
        """The errors, each once: a template's are the same for every item."""
        return [Fault(r.subject, r.text) for r in dict.fromkeys(self.remarks) if r.kind == ERROR]


def lines(remarks: Iterable[Remark], kind: str) -> list[str]:
    """Return those of one kind. A text that several subjects share comes once, with their count."""
    return counted((remark.subject, remark.text) for remark in remarks if remark.kind == kind)
