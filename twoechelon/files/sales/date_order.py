"""What a whole column of dates means: which of its numbers is the day."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta

import numpy as np

from twoechelon.files.sales import dates
from twoechelon.files.sales.dates import Kind
from twoechelon.files.tables.hints import DATE_ORDERS as ORDERS
from twoechelon.model.errors import InputError

_SERIAL_ZERO = date(1899, 12, 30)
_YEARS = range(1950, 2200)  # a date outside these is a misreading, or a placeholder
_LABELS = {Kind.WEEK: "week", Kind.MONTH: "month", Kind.QUARTER: "quarter"}

Place = Callable[[int], str]  # names the first cell that has the code at this position


def labelled(codes: Sequence[int], place: Place) -> str:
    """Return "week", "month" or "quarter" if the dates are written as such."""
    kinds = [dates.fields(code)[0] for code in codes]
    if len(set(kinds)) > 1 and (totals := set(kinds) & set(_LABELS)):
        at = place(next(k for k, kind in enumerate(kinds) if kind in totals))
        raise InputError(f"{at} is a week or a month, and other dates are not. Keep to one kind.")
    return _LABELS.get(kinds[0], "") if kinds else ""


def days(codes: Sequence[int], given: str, place: Place) -> tuple[list[date], list[str]]:
    """Return the one reading of these codes that makes a date of each."""
    kinds = {dates.fields(code)[0] for code in codes}
    is_ambiguous = bool(kinds & {Kind.EITHER, Kind.SHORT_YEAR})
    orders = (given,) if given else ORDERS[: 1 + is_ambiguous + (Kind.SHORT_YEAR in kinds)]
    readings = {order: [_day(code, order) for code in codes] for order in orders}
    valid = {order: list(filter(None, read)) for order, read in readings.items() if all(read)}
    if not valid:
        order = min(readings, key=lambda order: readings[order].count(None))
        how = f" when read {order}, like most of the others" * (is_ambiguous and not given)
        raise InputError(f"{place(readings[order].index(None))} is no date{how}. Correct it.")
    shortest = min(max(read) - min(read) for read in valid.values())
    if "year-first" in valid:  # a day that is taken for the year spreads the dates over decades
        valid = {o: d for o, d in valid.items() if max(d) - min(d) < shortest + timedelta(366)}
    months = {o: d for o, d in valid.items() if {day.day for day in d} == {1}}
    if shortest.days > 31 and len(months) == 1:  # the other is the start of each January alone
        valid = months
    (order, read), *others = valid.items()
    for _, rival in others:
        if differing := [k for k, day in enumerate(read) if day != rival[k]]:
            raise InputError(
                f"{place(differing[0])} may be {read[differing[0]]} or {rival[differing[0]]}, and "
                f"no other date settles it. Give {' or '.join(f'--dates {o}' for o in valid)}."
            )
    return read, [f"its dates were read {order}."] * (is_ambiguous and not given)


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
            # Calendars that start the year's first week on January 1 have a week 0 or a week 53.
            found = date.fromisocalendar(year, min(day, 52) or 1, 1) + timedelta(
                7 * ((day == 53) - (not day))
            )
            if day > 53:
                return None
        elif kind == Kind.QUARTER:
            found = date(year, 3 * month - 2, 1)
        else:
            found = date(year, month, 1 if kind == Kind.MONTH else day)
    except ValueError:
        return None
    return found if found.year in _YEARS else None
