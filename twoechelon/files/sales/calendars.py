"""What a whole column of dates means: which number is the day, and how long a row's period is."""

import math
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from twoechelon.files.sales import dates
from twoechelon.files.sales.dates import Kind
from twoechelon.forecasting.history import Calendar
from twoechelon.model import limits
from twoechelon.model.arrays import Ints
from twoechelon.model.errors import InputError

ORDERS = ("day-first", "month-first", "year-first")
_SERIAL_ZERO = date(1899, 12, 30)
_YEARS = range(1950, 2200)  # a date outside these is a misreading, or a placeholder
_FEWEST_PERIODS = 3  # evenly spaced dates, before they count as weeks or months
_TURN_OF_MONTH = 4  # days: a month may be labelled by its first or last working day

Place = Callable[[int], str]  # names the first cell that has the code at this position


class Settled(NamedTuple):
    calendar: Calendar
    period: Ints  # of each code
    notes: list[str]


def settle(codes: Sequence[int], order: str, timed: bool, ending: bool, place: Place) -> Settled:
    """`timed` sales have a time of day. With `ending`, a week is labelled by its last day."""
    days, notes = _days(codes, order, place)
    first, last = min(days), max(days)
    if (last - first).days >= limits.SALES_DAYS:
        raise InputError(
            f"its dates run from {first} ({place(days.index(first))}) to {last} "
            f"({place(days.index(last))}), and the limit is {limits.SALES_DAYS // 366} years. "
            "Correct or remove the stray date."
        )
    kinds = {dates.fields(code)[0] for code in codes}
    if len(kinds) > 1 and (totals := kinds & {Kind.MONTH, Kind.WEEK}):
        at = place(next(k for k, code in enumerate(codes) if dates.fields(code)[0] in totals))
        raise InputError(f"{at} is a week or a month, and other dates are not. Keep to one kind.")
    offsets = np.array([(day - first).days for day in days])
    length = math.gcd(*offsets.tolist())
    spaced = not timed and len(set(days)) >= _FEWEST_PERIODS
    if Kind.MONTH in kinds or (spaced and Kind.WEEK not in kinds and _are_months(set(days))):
        note = "the rows are taken as the totals of calendar months."
        return Settled(*_months(days), [*notes, note])
    if Kind.WEEK in kinds or (spaced and length % 7 == 0):
        length, ending = (7, False) if Kind.WEEK in kinds else (length, ending)
        edges = np.arange(0, offsets.max() + length + 1, length)
        calendar = Calendar(first - timedelta((length - 1) * ending), edges, "week")
        note = (
            f"the rows are taken as the totals of {length} days that {'end' if ending else 'start'}"
        )
        return Settled(calendar, offsets // length, [*notes, f"{note} on their date."])
    return Settled(Calendar(first, np.arange(offsets.max() + 2)), offsets, notes)


def _days(codes: Sequence[int], given: str, place: Place) -> tuple[list[date], list[str]]:
    """Return the one reading of these codes that makes a date of each."""
    kinds = {dates.fields(code)[0] for code in codes}
    in_doubt = bool(kinds & {Kind.EITHER, Kind.SHORT_YEAR})
    orders = (given,) if given else ORDERS[: 1 + in_doubt + (Kind.SHORT_YEAR in kinds)]
    readings = {order: [_day(code, order) for code in codes] for order in orders}
    valid = {order: list(filter(None, days)) for order, days in readings.items() if all(days)}
    if not valid:
        order = min(readings, key=lambda order: readings[order].count(None))
        how = f" when read {order}, like most of the others" * (in_doubt and not given)
        raise InputError(f"{place(readings[order].index(None))} is no date{how}. Correct it.")
    shortest = min(max(days) - min(days) for days in valid.values())
    if "year-first" in valid:  # a day that is taken for the year spreads the dates over decades
        valid = {o: d for o, d in valid.items() if max(d) - min(d) < shortest + timedelta(366)}
    months = {o: d for o, d in valid.items() if {day.day for day in d} == {1}}
    if shortest.days > 31 and len(months) == 1:  # the other is the start of each January alone
        valid = months
    (order, days), *others = valid.items()
    for _, rival in others:
        if differing := [k for k, day in enumerate(days) if day != rival[k]]:
            raise InputError(
                f"{place(differing[0])} may be {days[differing[0]]} or {rival[differing[0]]}, and "
                f"no other date settles it. Give {' or '.join(f'--dates {o}' for o in valid)}."
            )
    return days, [f"its dates were read {order}."] * (in_doubt and not given)


def _day(code: int, order: str) -> date | None:
    kind, year, month, day = dates.fields(code)
    if kind == Kind.SHORT_YEAR and order == "year-first":
        year, month, day = month, day, year
    elif kind in (Kind.EITHER, Kind.SHORT_YEAR) and order == "day-first":
        month, day = day, month
    year = int(dates.full_year(np.array(year)))
    try:
        if kind == Kind.SERIAL:
            found = _SERIAL_ZERO + timedelta(dates.serial(code))
        elif kind == Kind.WEEK:
            found = date.fromisocalendar(year, day, 1)
        else:
            found = date(year, month, 1 if kind == Kind.MONTH else day)
    except ValueError:
        return None
    return found if found.year in _YEARS else None


def _are_months(days: set[date]) -> bool:
    """Say whether there is one date in a month, and it is always at the same place in it."""
    margin = timedelta(_TURN_OF_MONTH)
    return len({(day.year, day.month) for day in days}) == len(days) and (
        len({day.day for day in days}) == 1
        or all((day - margin).month != day.month for day in days)
        or all((day + margin).month != day.month for day in days)
    )


def _months(days: Sequence[date]) -> tuple[Calendar, Ints]:
    months = np.array(days, "datetime64[M]")
    starts = np.arange(months.min(), months.max() + 2).astype("datetime64[D]")
    calendar = Calendar(starts[0].item(), (starts - starts[0]).astype(np.int64), "month")
    return calendar, (months - months.min()).astype(np.int64)
