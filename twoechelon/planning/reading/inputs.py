"""Everything that a verb reads: the network, and any sales."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, Unpack

from twoechelon.files import network_files
from twoechelon.files.items import POLICY, UNKNOWN_RATE, Content, Draft, Item, Source
from twoechelon.files.options import EVERY_RETAILER, Hints, Told
from twoechelon.files.table import expanded
from twoechelon.model.errors import Fault, InputError, quoted
from twoechelon.model.system import System
from twoechelon.planning.reading import options as keywords
from twoechelon.planning.reading.options import Reading, Remark, Remarks, Tables

if TYPE_CHECKING:
    import pandas as pd

    from twoechelon.planning.reading.fitting import Fitter
    from twoechelon.planning.reading.matching import Matcher
    from twoechelon.planning.reading.stock import Stock

AnyNetwork: TypeAlias = "Network | System | Sequence[System] | Tables"

NO_NETWORK: Sequence[System] = []  # this very list stands for all items and sites in the sales

ONE_UNIT = (
    "with no demand_sd, each customer is taken to buy one unit. Real sales vary more, and need "
    "more stock: give demand_sd, or --sales FILE."
)


class Inputs(NamedTuple):
    sources: list[Source]  # the sales come last, with their remarks and no items
    hints: Hints
    matcher: "Matcher | None"
    stock: "Stock | None" = None

    @property
    def items(self) -> Iterator[Item]:
        return (item for source in self.sources for item in source.items)

    @property
    def paths(self) -> list[Path]:
        return [source.path for source in self.sources] + (
            self.matcher.paths if self.matcher else []
        )

    @property
    def fitter(self) -> "Fitter":
        """That of a verb which needs sales."""
        assert self.matcher
        return self.matcher.fitter

    @property
    def faults(self) -> list[Fault]:
        return [fault for source in self.sources for fault in source.faults]

    def remarks(self) -> Iterator[Remark]:
        """Yield each note, warning and error on the files, with its kind."""
        if self.matcher:
            yield from (
                ("warning", f"{self.sources[-1].path}: {text}") for text in self.matcher.first
            )
        for source in self.sources:
            yield from (("note", f"{source.path}: {note}") for note in source.notes)
            yield from (("warning", f"{source.path}: {text}") for text in source.warnings)
            yield from (("error", str(fault)) for fault in source.faults)
        yield from (("note", text) for text in (self.fitter.explained if self.matcher else ()))
        guesses = (item for item in self.items if not (self.stock and item.has_policy))
        if not self.matcher and any('"demand_sd":' not in item.spec for item in guesses):
            yield "note", ONE_UNIT


class Network(Remarks):
    """What `read` gives, for any verb to take. It keeps its files' content and how to read them."""

    def __init__(self, given: Inputs, options: Reading) -> None:
        super().__init__(list(given.remarks()))
        self._given, self._options = given, options

    @property
    def systems(self) -> list[System]:
        """A `System` for each item.

        Raises:
            InputError: The network leaves out a policy or a demand.
        """
        with keywords.in_keywords():
            given = gather(self, self._options, optional=())
            if given.faults and self._options.get("errors") != "skip":
                raise InputError(*given.faults)
        return [item.system for item in given.items]

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each site, with its keys as they were read and any fitted demand."""
        import pandas as pd

        rows = []
        for item in self._given.items:
            for row, left_out in zip(item.records(), item.left_out, strict=True):
                unstated = [*left_out, *["demand_rate"] * (row.get("demand_rate") == UNKNOWN_RATE)]
                rows.append({key: value for key, value in row.items() if key not in unstated})
        return pd.DataFrame(rows)

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(max_rows=60)
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}</div>'

    def __repr__(self) -> str:
        return repr(self.to_frame())


def read(network: AnyNetwork, **options: Unpack[Reading]) -> Network:
    """Read and check a network, for any of the verbs to take.

    The verbs take all that this does, so it is needed only to look at what was read, or to give the
    options once. A policy or a demand may be left out, for `optimize` or for sales to give.

    Args:
        network: A path, which may have wildcards; a DataFrame with a row for each site; a `System`;
            or a list of any of these.
        sales: Sales to fit the demand to: a path, a DataFrame, or a list of them.
        columns: The key of each header that is not understood, or "" to ignore it.
        set: Values for the sites that lack them, as in {"warehouse.holding_cost": 0.5}.
        encoding: That of text files, if the guess is wrong.
        decimal: The decimal mark, "." or ",".
        sheet: The sheet of a workbook to read, or one for each workbook.
        dates: "day-first", "month-first" or "year-first", where the dates do not show it.
        where: Rows of sales to keep, as "Type=Sale,Invoice" or {"Type": ["Sale", "Invoice"]}, or to
            drop, as "Status!=void". Several can be given in a list.
        since: The first day that the sales cover, where their rows do not show it.
        until: The last such day.
        unit: The units in each unit of measure, as in {"case": 24}.
        sign: Whether sales are "positive" or "negative", where the rows do not show it.
        period: Whether each row is of a "day", a "week" or a "month", where the guess is wrong.
        keep_repeats: Count lines that look like the repeats of overlapping exports.
        in_stock: When each site had stock or was open: tables laid out like the sales.
        forecast: Your own, laid out like the sales. Sites and dates that it lacks get ours.
        errors: "raise" refuses the whole if any item has a fault. "skip" leaves that item out.

    Returns:
        The network, with `.systems`, `.to_frame()`, `.notes` and `.warnings`.

    Raises:
        InputError: With a line for each fault, which names its place, its cause and the way out.
    """
    keywords.check(options, Reading)
    options = with_own_options(network, options)
    with keywords.in_keywords():
        given = gather(network, options, POLICY, needs_demand=False)
        if given.faults and (options.get("errors") != "skip" or not any(given.items)):
            raise InputError(*given.faults)
    found = Network(given, options)
    keywords.raise_warnings(found.warnings + found.errors, stacklevel=2)
    return found


def with_own_options(network: AnyNetwork, options: Any) -> Any:
    """Return the options that a network was read with, and these in place of any of them."""
    own = network._options if isinstance(network, Network) else {}
    return {**own, **{key: v for key, v in options.items() if v is not None or key not in own}}


def gather(
    network: AnyNetwork,
    options: Mapping[str, Any],
    optional: Collection[str],
    keeps_history: bool = False,
    needs_demand: bool = True,
    hold: int | None = None,
) -> Inputs:
    """Read the network, and give it any sales. The `optional` keys may be left out of it.

    With `keeps_history` no demand is fitted, and the matcher has each item's sales instead. A fit
    is for a policy that will `hold` for so many days.
    """
    has_sales, matcher = options.get("sales") is not None, None
    has_stock, stock = options.get("stock") is not None, None
    hints = keywords.hints_from(options)._replace(with_sales=has_sales, with_stock=has_stock)
    needs_demand &= not has_stock
    if not (has_sales or needs_demand):
        optional = [*optional, "demand_rate"]
    documents = _documents(network) if network is not NO_NETWORK else []
    sources = [Source(path) for path, _ in documents]
    drafts: list[Iterable[Draft]] = [
        network_files.drafts(source, optional, hints, content)
        for source, (_, content) in zip(sources, documents, strict=True)
    ]
    if has_sales and (any(drafts := [list(each) for each in drafts]) or not documents):
        from twoechelon.forecasting.outlook import USUAL_HOLD
        from twoechelon.planning.reading.fitting import Purpose
        from twoechelon.planning.reading.matching import Matcher

        sales, in_stock, forecast = (
            listed_tables(options.get(key), key) for key in ("sales", "in_stock", "forecast")
        )
        matcher = Matcher(
            [draft for each in drafts for draft in each],
            sales,
            in_stock,
            forecast,
            hints,
            Purpose(keeps_history, has_stock, hold or USUAL_HOLD),
        )
        sources = sources or [Source(sales[0][0])]
        drafts = list(map(matcher.complete, drafts or [matcher.drafts]))
    elif options.get("forecast") is not None and not has_sales:
        raise InputError(
            "--forecast needs the sales too, to know how far demand strays from a forecast. Give "
            "--sales FILE."
        )
    elif not needs_demand:
        drafts = [map(_with_any_demand, each) for each in drafts]
    elif not has_sales and (hints.told != Told() or options.get("in_stock") is not None):
        raise InputError("an option on sales is given, but there are no sales. Give --sales FILE.")
    for source, each in zip(sources, drafts, strict=True):
        network_files.completed(source, each, optional, hints)
    anything_left = any(source.items or source.faults for source in sources)
    if has_stock and any(source.items for source in sources):
        from twoechelon.planning.reading.stock import read as read_stock

        tables = (listed_tables(options.get(key), key) for key in ("stock", "open_orders"))
        stock = read_stock(
            [item for s in sources for item in s.items], next(tables), next(tables), hints, matcher
        )
        sources += stock.sources
    if matcher and matcher.forecasts:
        sources.append(source := matcher.forecasts.source())
        source.warnings += [] if keeps_history or source.faults else matcher.findings.on_given()
    if matcher:
        sources.append(matcher.source(anything_left))
    given = Inputs(sources, hints, matcher, stock)
    if not given.faults:
        _require_used(hints, sources, all_files=bool(matcher or stock) or needs_demand)
    return given


def listed_tables(given: Any, name: str) -> list[tuple[Path, Any]]:
    """Return each file that is given with None, and each other table with a path to name it by."""
    if given is None:
        return []
    tables = list(given) if isinstance(given, list | tuple) else [given]
    if not tables:
        raise InputError(f"{name} is an empty list. Give a file or a DataFrame.")
    found: dict[Path, Any] = {}
    for number, table in enumerate(tables, start=1):
        if isinstance(table, str | os.PathLike):
            found |= dict.fromkeys(expanded(Path(table)))
        elif hasattr(table, "itertuples"):
            found[Path(f"{name} {number}" if len(tables) > 1 else name)] = table
        else:
            raise InputError(f"{name} is a {type(table).__name__}. Give a file or a DataFrame.")
    return list(found.items())


def _documents(network: AnyNetwork) -> list[tuple[Path, Content | None]]:
    if isinstance(network, Network):
        return [
            (source.path, source.content) for source in network._given.sources if source.content
        ]
    each = list(network) if isinstance(network, list | tuple) else [network]
    systems = [given for given in each if isinstance(given, System)]
    documents: list[tuple[Path, Content | None]] = [(Path("network"), systems)] if systems else []
    others = [given for given in each if not isinstance(given, System)]
    for path, frame in listed_tables(others, "network") if others or not systems else ():
        if frame is not None:
            from twoechelon.files import frames
        documents.append((path, None if frame is None else frames.sheet(frame)))
    return documents


def _with_any_demand(draft: Draft) -> Draft:
    entries = [
        entry._replace(keys={"demand_rate": UNKNOWN_RATE} | entry.keys)
        if entry.role == "retailer"
        else entry
        for entry in draft.entries
    ]
    return draft._replace(entries=entries)


def _require_used(hints: Hints, sources: Sequence[Source], all_files: bool) -> None:
    """Refuse a --column or a --set that names nothing in any file: it is a slip of the pen."""
    headers = {header for source in sources for header in source.headers}
    sites = {"", *EVERY_RETAILER, *(site for source in sources for site in source.sites)}
    faults = [
        f"--column names {quoted(header)}, which is no header in any table. Check its spelling."
        for header, _ in hints.columns
        if all_files and header not in headers
    ]
    faults += [
        f"{setting} names {quoted(setting.site)}, which is no site. Check its spelling."
        for setting in hints.settings
        if setting.site not in sites
    ]
    if faults:
        raise InputError(*faults)
