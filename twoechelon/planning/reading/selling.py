"""One item of a network as the sales see it, and its draft with a demand."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from twoechelon.catalogue.history import History, Totals
from twoechelon.catalogue.sales import Series
from twoechelon.files.items import UNKNOWN_RATE, Draft, Entry
from twoechelon.files.lines import Lines, form
from twoechelon.forecasting.given import Given
from twoechelon.forecasting.outlook import Demand, Forecast, Outlook, covered
from twoechelon.forecasting.past import exposure_time
from twoechelon.model import limits
from twoechelon.model.arrays import Floats, Ints

# A site of sales that come with no network. Its errors are those of two weeks.
_ANY_SITE = {"reorder_point": 0, "order_quantity": 1, "transit_mean": 14}


class Selling(NamedTuple):
    """Its history has a row for each node. The warehouse's is empty: its customers are last."""

    draft: Draft  # with its entries `in_order`
    series: Series
    rows: list[int]  # of the history, where each entry's customers are
    given: Given | None = None

    @property
    def names(self) -> dict[int, str]:
        return dict(zip(self.rows, map(name_of, self.draft.entries), strict=True))

    @property
    def exposure(self) -> Floats:
        """H, for each row."""
        return self._times()[0]

    @property
    def targets(self) -> list[float]:
        """The service targets that its sites have, as far as those are valid."""
        each = (entry.keys.get("service_target") for entry in self.draft.entries)
        return [target for target in each if isinstance(target, float) and 0 < target < 1]

    def covered(self, hold: int) -> Ints:
        """Return the days that each row's policy covers, if it holds for so many."""
        return covered(*self._times(), hold)

    def _times(self) -> tuple[Floats, Floats]:
        entries, own = self.draft.entries, np.zeros((len(self.series.sites), 2))
        supply = _times(entries[0]) if entries[0].role != "retailer" else (0.0, 0.0)
        for row, entry in zip(self.rows, entries, strict=True):
            if entry.role == "retailer":
                own[row] = _times(entry)
        exposure = np.array([exposure_time(*supply, *each) for each in own.tolist()])
        return exposure, own[:, 1].clip(supply[1])

    def unfitted(self) -> Draft:
        """Return the draft with a demand that is not known, wherever there are customers."""
        pairs = zip(self.draft.entries, self.rows, strict=True)
        unknown = {"demand_rate": UNKNOWN_RATE}
        return self.draft._replace(
            entries=[
                with_demand(e, unknown if row or e.role == "retailer" else {}) for e, row in pairs
            ]
        )


class Panel:
    """Several items, which are forecast together."""

    def __init__(self, items: Sequence[Selling], histories: Sequence[History]) -> None:
        self.items, self.histories = items, histories
        self.totals = Totals.joined([history.totals() for history in histories])
        self.exposure = np.concatenate([item.exposure for item in items])

    def covered(self, hold: int) -> Ints:
        return np.concatenate([item.covered(hold) for item in self.items])

    def forecast(self, outlook: Outlook, days: int) -> Forecast:
        return outlook.forecast(
            self.totals, self.exposure, days, [item.given for item in self.items]
        )

    def demand(self, outlook: Outlook, hold: int) -> Demand:
        days = self.covered(hold)
        return self.forecast(outlook, int(days.max())).demand(days)


def drafts_for(lines: Lines) -> list[Draft]:
    """Return a network for sales that come with none: each item at the sites that sold it."""
    sites, used = len(lines.site.values), lines.used
    pairs = np.unique(lines.item.codes[used].astype(np.int64) * sites + lines.site.codes[used])
    names: dict[str, dict[str, str]] = {}
    for item, site in zip(*np.divmod(pairs, sites), strict=True):
        item, site = lines.item.values[item], lines.site.values[site]
        if (item or not lines.item.header) and (site or not lines.site.header):
            names.setdefault(item, {}).setdefault(form(site), site)

    def draft(name: str, sites: Iterable[str]) -> Draft:
        return Draft(
            name,
            name,
            [Entry("retailer", {"name": site, **_ANY_SITE}, lambda _: name) for site in sites],
        )

    return [draft(item or "sales", own.values()) for item, own in names.items()]


def sample(items: Iterable[Selling], rows: int) -> list[Selling]:
    """Return items with about so many rows, chosen by their names alone and in no file's order."""
    in_turn = sorted(
        items, key=lambda item: zlib.crc32(str(item.draft.name).encode(errors="replace"))
    )
    return next(batches(in_turn, rows), [])


def batches(items: Sequence[Selling], rows: int) -> Iterator[list[Selling]]:
    batch, count = [], 0
    for item in items:
        batch.append(item)
        if (count := count + len(item.series.sites)) >= rows:
            yield batch
            batch, count = [], 0
    if batch:
        yield batch


def in_order(draft: Draft) -> list[Entry]:
    return sorted(draft.entries, key=lambda entry: entry.role == "retailer")


def name_of(entry: Entry) -> str:
    return str(entry.keys.get("name") or "warehouse" * (entry.role != "retailer"))


def with_demand(entry: Entry, demand: dict[str, Any]) -> Entry:
    keys = {key: v for key, v in entry.keys.items() if key not in ("demand_rate", "demand_sd")}
    return entry._replace(keys=keys | demand)


def without_demand(entry: Entry) -> Entry:
    return with_demand(entry, {"demand_rate": UNKNOWN_RATE} if entry.role == "retailer" else {})


def _times(entry: Entry) -> tuple[float, float]:
    """A value that is no time counts as 0 here, and is refused when the item is built."""
    transit, period = (
        value if isinstance(value, int | float) and 0 < value <= limits.MAGNITUDE else 0.0
        for value in map(entry.keys.get, ("transit_mean", "review_period"))
    )
    return transit, period
