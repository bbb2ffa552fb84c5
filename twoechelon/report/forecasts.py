"""A forecast as tables, and what is said of how it was chosen."""

from collections.abc import Sequence
from datetime import date, timedelta
from statistics import fmean
from typing import NamedTuple

from twoechelon.forecasting.choosing import FEWEST_TRIALS, NAIVE, Contest
from twoechelon.forecasting.outlook import Outlook
from twoechelon.forecasting.seasons import FEWEST_WEEKS, WEEKS
from twoechelon.model.errors import plural
from twoechelon.model.results import Record
from twoechelon.report.formats import share
from twoechelon.report.tables import Table

_FLAT = 0.02  # a season that stays this close to 1 is not worth a word


class Weekly(NamedTuple):
    """One site's units in each week: those that were sold, and then those to come."""

    name: str
    sold: list[float]
    units: list[float]
    low: list[int]
    high: list[int]


def weeks_from(start: date, first: int, stop: int) -> list[date]:
    """Return the first day of each week, counted from the one that begins on `start`."""
    return [start + timedelta(weeks=week) for week in range(first, stop)]


def by_week(whole: Weekly, start: date, items: int) -> Table:
    rows = []
    for week, day in enumerate(weeks_from(start, 0, len(whole.units))):
        is_known = -len(whole.sold) <= week - WEEKS < 0
        rows.append(
            [
                str(day),
                _units(whole.units[week]),
                _units(whole.sold[week - WEEKS]) if is_known else "N/A",
            ]
        )
    return Table(
        f"Forecast of {plural(items, 'item')}, at all sites",
        ["week from", "units", "sold 52 weeks before"],
        rows,
    )


def by_site(item: str, sites: Sequence[Weekly]) -> Table:
    weeks, rows = len(sites[0].units), []
    for site in sites:
        figures = fmean(site.sold[-weeks:] or [0]), fmean(site.units), site.units[0]
        rows.append([site.name, *map(_units, figures), f"{site.low[0]:,} to {site.high[0]:,}"])
    header = [
        "site",
        f"last {plural(min(weeks, len(sites[0].sold)), 'week')}",
        f"next {plural(weeks, 'week')}",
        "first week",
        "its range",
    ]
    return Table(f"{item}: units a week", header, rows)


def _units(units: float) -> str:
    return f"{units:,.{0 if units >= 100 else 1}f}"


def chosen(contest: Contest, outlook: Outlook) -> str:
    low, high, name = outlook.season.min(), outlook.season.max(), outlook.method.name
    season = (
        f"with a season from {low:.2f} to {high:.2f} times the usual week"
        if max(high - 1, 1 - low) > _FLAT
        else "with no season common to the catalogue"
    )
    if outlook.day < 7 * FEWEST_WEEKS:
        season = f"with no season, since one takes {FEWEST_WEEKS} weeks of history"
    if contest.trials < FEWEST_TRIALS:
        return (
            f'the forecast is by "{name}", {season}. The history is too short to compare methods.'
        )
    return (
        f'the forecast is by "{name}", {season}. It did best in {contest.trials} trials on past '
        f"sales, where its error was {share(contest.error[name], 0)} of them, and a naive "
        f"forecast's {share(contest.error[NAIVE], 0)}."
    )


def methods(rows: Sequence[Record]) -> list[Table]:
    cells = [
        [
            row["method"] + " (chosen)" * row["chosen"],
            share(row["error"]),
            share(row["loss"]) if row["loss"] is not None else "N/A",
        ]
        for row in rows
    ]
    title = "Methods in past trials, as shares of the sales. Naive repeats the latest days"
    return [Table(title, ["method", "error", "quantile loss"], cells)] * bool(cells)


def records(contest: Contest) -> list[Record]:
    return [
        {
            "method": name,
            "chosen": name == contest.winner,
            "error": error,
            "loss": contest.loss.get(name),
            "trials": contest.trials,
        }
        for name, error in contest.error.items()
    ]
