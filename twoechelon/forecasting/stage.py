"""From an export's rows to demand: the rules, in the order in which they run."""

from collections.abc import Sequence

import numpy as np

from twoechelon.forecasting.history import Calendar
from twoechelon.forecasting.ledger import Ledger
from twoechelon.forecasting.rules import availability, cancelling, coverage, names, sales_rows
from twoechelon.forecasting.rules import lines as all_lines
from twoechelon.forecasting.rules.availability import EVERY, Readings
from twoechelon.forecasting.rules.lines import NO_DAY, Lines, Reason, day_of, form
from twoechelon.forecasting.rules.told import Told
from twoechelon.model import limits
from twoechelon.model.errors import InputError, listed, quoted

_ROUNDING = 1e-9
_LISTED = 12  # values in a refusal


def sales_of(files: Sequence[Lines], told: Told) -> Lines:
    """Run the rules that each file has its own columns and signs for, and join the files."""
    require_conditions_apply(files, told)
    for lines in files:
        sales_rows.filters(lines, told)
        sales_rows.cancelled(lines, told)
        sales_rows.signs(lines, told, sales_rows.movement_types(lines, told))
        sales_rows.undated(lines)
        sales_rows.units_of_measure(lines, told)
    return all_lines.joined(files)


def ledger_of(
    lines: Lines, wanted: dict[int, set[int]], told: Told, in_stock: Sequence[Lines]
) -> Ledger | None:
    """Run the other rules, for the `wanted` sites of each item.

    Return None if they have no rows.
    """
    other_items = names.outside_the_network(lines, wanted)
    whole_units(lines)
    cancelling.repeated_ids(lines, told)
    cancelling.overlapping_files(lines, told)
    cancelling.doubled_stretches(lines, told)
    cancelling.reversals(lines)
    cancelling.returns(lines)
    if not lines.used.any():
        return None
    timed = coverage.times_of_day(lines)
    coverage.stray_dates(lines, told)
    other_items &= lines.units >= 0
    calendar, period = coverage.calendar(lines, told, timed, other_items)
    trading = np.zeros((len(lines.site.values), calendar.periods + 1), bool)  # the last is for −1
    trading[
        lines.site.codes, np.where((lines.used | other_items) & (lines.units > 0), period, -1)
    ] = True
    stock, opening = _readings(lines, period, calendar, in_stock)
    return Ledger(
        lines, calendar, period, timed and calendar.period == "day", trading[:, :-1], stock, opening
    )


def require_conditions_apply(files: Sequence[Lines], told: Told) -> None:
    """Refuse a `--where` that names no column, or keeps a value that no row has."""
    for condition in told.where:
        columns = [
            column for lines in files for column in lines.marks.get(f"where {condition.header}", ())
        ]
        if not columns:
            raise InputError(
                f"--where names {quoted(condition.header)}, which is no header. Check its spelling."
            )
        if not any(sales_rows.matching(column, condition).any() for column in columns):
            values = list(
                dict.fromkeys(quoted(value) for column in columns for value in column.values)
            )
            text = (
                f"--where: no row has {quoted(condition.values[0])} as its "
                f"{quoted(condition.header)}. The values are {listed(values, _LISTED)}."
            )
            if condition.keeps:
                raise InputError(text)
            files[0].warnings.append(text)


def whole_units(lines: Lines) -> None:
    """An item is refused if one of its sales is no whole number of units."""
    units = lines.units
    suspect = np.flatnonzero(
        lines.used & ((units != np.floor(units)) | (units > limits.SALE_UNITS))
    )
    is_fine = (
        np.abs(units[suspect] - units[suspect].round()) <= _ROUNDING * units[suspect].clip(1)
    ) & (units[suspect] <= limits.SALE_UNITS)

    def problem(line: int) -> str:
        if units[line] > limits.SALE_UNITS:
            return (
                f"units is {units[line]:g}, over the limit of {limits.SALE_UNITS:,}. Count the "
                "item in larger units."
            )
        return lines.problems.get(line) or (
            f"units is {units[line]:g}, and stock is counted in whole units. Count the item in a "
            "smaller unit, such as grams, in the sales and the network alike."
        )

    lines.refuse_items(suspect[~is_fine & ~(units[suspect] < 0)], problem)
    if lines.faults:
        at_fault = lines.item.rows_where(lambda name: name in lines.faults)
        lines.leave_out(at_fault, Reason.ITEMS_THAT_COULD_NOT_BE_FITTED)


def _readings(
    lines: Lines, period: np.ndarray, calendar: Calendar, files: Sequence[Lines]
) -> tuple[list[Readings], list[Readings]]:
    """Return what the sales' own columns, and any `--in-stock` files, say of stock and opening."""
    sources = [
        (
            lines,
            lines.item.codes,
            lines.site.codes,
            np.where(lines.reason == Reason.TOTALS_AND_REMARKS, -1, period),
        )
    ]
    for file in files:
        item, site = (
            names.Names(ours, same).codes_of(theirs)
            if ours.header and theirs.header
            else np.full(len(file.row), EVERY)
            for ours, theirs, same in (
                (lines.item, file.item, names.code_form),
                (lines.site, file.site, form),
            )
        )
        day = np.where(file.day == NO_DAY, -1, file.day.astype(np.int64) - day_of(calendar.first))
        within = np.where(
            day < calendar.days, np.searchsorted(calendar.edges, day, "right") - 1, -1
        )
        if not ((item != -1) & (site != -1) & (within >= 0)).any():
            raise file.refusal(
                "none of its rows has an item, a site and a date of the sales. Check its names "
                "and dates."
            )
        sources.append((file, item, site, within))
    stock = [
        availability.readings(item, site, when, x.in_stock)
        for x, item, site, when in sources
        if x.in_stock is not None
    ]
    opening = [
        availability.readings(0 * site, site, when, x.is_open)
        for x, _, site, when in sources
        if x.is_open is not None
    ]
    return stock, opening
