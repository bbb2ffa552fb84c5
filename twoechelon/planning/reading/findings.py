"""What there is to say of the items' sales, gathered so that each kind takes one line."""

import numpy as np

from twoechelon.catalogue.history import History, Totals
from twoechelon.catalogue.sales import Ledger
from twoechelon.files.lines import date_of
from twoechelon.forecasting import alarms
from twoechelon.forecasting.outlook import Forecast
from twoechelon.model.errors import listed, plural
from twoechelon.planning.reading.selling import Selling

_NAMED = 10  # items or sites in one warning
_DESCRIBED = 3  # where each takes a clause
_SUSPECT = 4  # times our forecast, or as far under it: a week taken for a day would give 7
_STOPPED = (
    "items have stopped selling, and are still planned for",
    "If one was out of stock, say when with --in-stock FILE. If it is discontinued, take it out "
    'of the network, or name it under "replaces" at the item that follows it.',
)
_ZEROS = (
    "runs of zeros that chance cannot explain count as no demand",
    "If a site was closed or had no stock, say when with --in-stock FILE, or with a column for it.",
)


class Findings:
    def __init__(self) -> None:
        self._names: dict[str, list[str]] = {}
        self._outliers: list[
            tuple[float, str, int]
        ] = []  # how far each moves the fit, its text, its units
        self._runs: dict[tuple[str, str], list[tuple[float, str]]] = {_STOPPED: [], _ZEROS: []}
        self._censored = self._late = 0
        self._given = np.zeros(
            3
        )  # figures from --forecast, and their units and ours where we have some

    def add(self, what: str, name: object) -> None:
        self._names.setdefault(what, []).append(str(name))

    def look_at(self, selling: Selling, ledger: Ledger, history: History, totals: Totals) -> None:
        """Run the alarms on one item."""
        item, sites = selling.draft.name, selling.names
        calendar, listed_then = totals.calendar, totals.listed()
        self._censored += int((totals.censored & listed_then).sum())
        has_sold = totals.units.any(axis=1)
        self._late += int(
            (has_sold & (listed_then.sum(axis=1) < listed_then.sum(axis=1).max())).sum()
        )
        if found := alarms.outlier(history, totals, selling.exposure):
            line, units = ledger.lines_of(selling.series)[found.row], int(history.units[found.row])
            (rate, sd), (usual_rate, usual_sd) = found.with_it, found.without
            text = (
                f"{ledger.lines.place(line)} ({item} at {sites[history.site[found.row]]}, "
                f"{units:,} units on {date_of(ledger.lines.day[line])}) takes the daily demand "
                f"from {usual_rate:.3g} to {rate:.3g}, and its sd from {usual_sd:.3g} to {sd:.3g}"
            )
            self._outliers.append((sd - usual_sd, text, units))
        for site, first, stop in alarms.zero_runs(totals, listed_then & ~totals.censored):
            start, end = (calendar.date_of(calendar.edges[k]) for k in (first, stop))
            days = (end - start).days
            size = float(totals.units[site if site >= 0 else np.s_[:]].sum())
            if site < 0:
                self._runs[_STOPPED].append((size, f"{item}, for the last {days} days"))
            else:
                self._runs[_ZEROS].append(
                    (size * days, f"{item} at {sites[site]}, {days} days from {start}")
                )

    def compare(self, forecast: Forecast) -> None:
        """Keep count of how a forecast that was given stands to ours."""
        both = forecast.is_given & (forecast.own > 0)
        self._given += forecast.is_given.sum(), forecast.daily[both].sum(), forecast.own[both].sum()

    def on_given(self) -> list[str]:
        """Return warnings on a forecast that was given, once all items are compared."""
        figures, theirs, ours = self._given
        if not figures:
            return ["none of its dates is among the days to plan for, so our own forecast is used."]
        text = (
            f"it expects {theirs / (ours or 1):.2g} times the units that the sales suggest. It is "
            "used as it stands: check that its periods and units are right."
        )
        return [text] * bool(ours and theirs and not 1 / _SUSPECT < theirs / ours < _SUSPECT)

    def notes(self) -> list[str]:
        unknown = [
            f"{plural(self._censored, 'period')} in which a site had no stock or was closed"
        ] * bool(self._censored)
        unknown += [f"the time before {plural(self._late, 'site')} began to sell an item"] * bool(
            self._late
        )
        return [f"demand is unknown, and not zero, in {', and in '.join(unknown)}."] * bool(unknown)

    def warnings(self) -> list[str]:
        found = [f"{what}: {listed(names, _NAMED)}." for what, names in self._names.items()]
        if outliers := sorted(self._outliers, reverse=True):
            found.append(
                "single rows set the fit, and they count: "
                f"{_clauses([text for _, text, _ in outliers])}. To leave one out, remove it or "
                f'give --where "units!={outliers[0][2]}".'
            )
        for (what, advice), runs in self._runs.items():
            if runs:
                found.append(
                    f"{what}: {_clauses([text for _, text in sorted(runs, reverse=True)])}. "
                    f"{advice}"
                )
        return found


def _clauses(texts: list[str]) -> str:
    return "; ".join(texts[:_DESCRIBED]) + f"; and {len(texts) - _DESCRIBED:,} more" * (
        len(texts) > _DESCRIBED
    )
