"""What a user can say about sales, to settle what a rule cannot or to overrule it."""

from datetime import date
from typing import NamedTuple

SIGNS = ("positive", "negative")
PERIODS = ("day", "week", "month")


class Condition(NamedTuple):
    """`--where HEADER=A,B`, or with `keeps` false `--where HEADER!=A,B`."""

    header: str
    keeps: bool
    values: tuple[str, ...]


class Told(NamedTuple):
    where: tuple[Condition, ...] = ()
    since: date | None = None
    until: date | None = None
    units: tuple[tuple[str, float], ...] = ()  # a unit of measure, and the units in one
    sign: str = ""  # that of a sale
    period: str = ""
    keep_repeats: bool = False
