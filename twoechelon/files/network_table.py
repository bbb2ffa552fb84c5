"""A table of sites: its columns known, and its rows grouped by item."""

import difflib
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from twoechelon.files import columns, headers, numbers, sheets, site_keys, table, time_units
from twoechelon.files.headers import Meaning
from twoechelon.files.options import Hints
from twoechelon.files.sheets import Sheet
from twoechelon.model.errors import InputError, listed, quoted
from twoechelon.model.sites import Retailer

TEXT_KEYS = ("item", "name", "role", "lane", "replaces", *site_keys.KEYS)
_REQUIRED = ("demand_rate", "reorder_point", "order_quantity", "transit_mean")
_WAREHOUSE = ("warehouse", "wh", "whse", "dc", "cdc", "depot", "hub")
_ROLES = dict.fromkeys((*_WAREHOUSE, "w", "distributioncentre", "distributioncenter"), "warehouse")
_ROLES |= dict.fromkeys(("centralwarehouse", "central"), "warehouse")
_ROLES |= dict.fromkeys(
    ("retailer", "retail", "r", "store", "shop", "branch", "outlet"), "retailer"
)
_RULES = {  # and what their cells should hold
    "review_period": 'the time between reviews, as in 7 or "weekly"',
    "shortage": '"backorder" or "lost"',
    "lost_sales": "yes or no",
    "backorders_allowed": "yes or no",
    "lost_sale_cost": "a number",
}
_ALIKE = 0.88  # a header this like a key has one letter wrong in about ten
_SHORTEST_MISSPELT = 6  # letters: a shorter key is like too many words


def _is_readable(key: str, cell: object) -> bool:
    if key in site_keys.KEYS:
        return not site_keys.settle({key: cell})
    figure = time_units.split(cell)[0]
    return isinstance(figure, int | float) or numbers.is_number(str(figure))


def read(path: Path, content: bytes | Sheet, hints: Hints, optional: Collection[str]) -> "Table":
    if isinstance(content, bytes):
        content = table.sheet(content, lambda row: columns.score(row, headers.SITES, hints), hints)
    return Table(path, content, hints, optional)


class Table:
    """The `optional` keys need no column."""

    def __init__(self, path: Path, sheet: Sheet, hints: Hints, optional: Collection[str]) -> None:
        self.path, self.sheet, self.hints = path, sheet, hints
        self.head = sheet.rows[sheet.header]
        self.layout = columns.choose(self.head, headers.SITES, hints)
        self.columns = self.layout.columns
        self._drop_needless_columns()
        self._drop_unreadable_rules()
        if faults := [*self.layout.faults, *self._misspelt(), *self._missing(optional)]:
            raise InputError(*(f"in row {sheet.header + 1}, {fault}" for fault in faults))
        self.numeric = [key for key in self.columns if key not in TEXT_KEYS]
        self.notes: list[str] = []
        self.items = self._group()
        self.rows = [row for rows in self.items.values() for row in rows]

    def at(self, row: int, position: int) -> Any:
        cells = self.sheet.rows[row]
        return cells[position] if position < len(cells) else ""

    def cell(self, row: int, key: str) -> Any:
        return self.at(row, self.columns[key].position) if key in self.columns else ""

    def text(self, row: int, key: str) -> str:
        cell = sheets.text_of(self.cell(row, key))
        return sheets.from_text(cell) if self.sheet.delimiter else cell

    def role(self, row: int) -> str:
        """Return the role that a row states, or "" if it states none that is known."""
        return _ROLES.get(headers.plain(self.text(row, "role")), "")

    def evident_warehouse(self, rows: list[int]) -> int | None:
        """With no role column: the one row of an item that is named as one and has no demand."""
        found = [
            row
            for row in rows
            if set(headers.words(self.text(row, "name"))) & {*_WAREHOUSE, "central"}
            and numbers.is_blank(self.cell(row, "demand_rate"))
        ]
        return found[0] if len(found) == 1 < len(rows) else None

    def remarks(self) -> tuple[list[str], list[str]]:
        """Return the notes that show how the table was read, and its warnings."""
        retailers = {self.text(row, "name") for row in self.rows if self.role(row) == "retailer"}
        found = dict(
            warnings(
                self.layout.unused, lambda k: {self.at(row, k) for row in self.rows}, retailers
            )
        )
        unused = {k: header for k, header in self.layout.unused.items() if k not in found}
        notes = [*self.sheet.notes, *self.layout._replace(unused=unused).reading(), *self.notes]
        target = self.columns.get("service_target")
        if target and target.meaning.rank and {"level", "sl"} & set(headers.words(target.header)):
            notes.append(
                f"{quoted(target.header)} is taken as a fill rate: the share of units served at "
                "once. It is not the share of order cycles with no shortage."
            )
        return notes, [*self.layout.warnings, *found.values()]

    def _given(self, key: str) -> bool:
        return key in self.columns or any(setting.key == key for setting in self.hints.settings)

    def _drop_needless_columns(self) -> None:
        if "order_quantity" in self.columns or "reorder_point" not in self.columns:
            self.layout.drop("max")
        if not (
            self.hints.with_stock
            or self._given("holding_rate")
            or self._holds_percentages("holding_cost")
        ):
            self.layout.drop("unit_cost")
        role = self.columns.get("role")
        below = range(self.sheet.header + 1, len(self.sheet.rows))
        if role and role.meaning.rank > 0 and not any(map(self.role, below)):
            self.layout.drop("role")  # a "Type" of something else

    def _drop_unreadable_rules(self) -> None:
        """A header such as "Order cycle" or "Lost sales" may be over cells of another kind."""
        below = range(self.sheet.header + 1, len(self.sheet.rows))
        for key, column in [(key, self.columns[key]) for key in _RULES if key in self.columns]:
            cells = {self.cell(row, key) for row in below} - {self.head[column.position]}
            odd = sorted(
                (c for c in cells if not (numbers.is_blank(c) or _is_readable(key, c))), key=str
            )
            if (
                odd
                and key == "shortage"
                and all(_is_readable("backorder_cost", cell) for cell in odd)
            ):
                as_cost = column._replace(meaning=Meaning("backorder_cost", 1))
                self.columns.setdefault("backorder_cost", as_cost)
                del self.columns[key]
            elif odd and column.header not in Retailer.model_fields and column.meaning.rank >= 0:
                del self.columns[key]
                self.layout.warnings.append(
                    f"{quoted(column.header)} was not used, because it has {quoted(odd[0])}. "
                    f"If it matters, give {_RULES[key]}."
                )

    def _holds_percentages(self, key: str) -> bool:
        below = range(self.sheet.header + 1, len(self.sheet.rows))
        cells = {self.cell(row, key) for row in below}
        return any(isinstance(c, numbers.Percentage) or "%" in str(c) for c in cells)

    def _misspelt(self) -> Iterator[str]:
        absent = {
            name: key
            for name, key in headers.SITES.names.items()
            if key in headers.SITE_KEYS
            and key not in self.columns
            and len(name) >= _SHORTEST_MISSPELT
        }
        for header in self.layout.unused.values():
            if not headers.meaning(header, headers.SITES):
                for near in difflib.get_close_matches(headers.plain(header), absent, 1, _ALIKE):
                    yield (
                        f'the column {quoted(header)} is no key. Did you mean "{absent[near]}"? '
                        f'If not, ignore it with --column "{header}=".'
                    )

    def _missing(self, optional: Collection[str]) -> Iterator[str]:
        for key in _REQUIRED:
            derived = key == "order_quantity" and "max" in self.columns
            if not (self._given(key) or derived or key in optional):
                from_sales = " --sales FILE fits it to sales." * (key == "demand_rate")
                yield self.layout.missing(key) + from_sales

    def _is_total(self, row: int) -> bool:
        """A site may be called Total, but then it has a lead time and fills its other labels."""
        labels = [self.text(row, key) for key in ("item", "name", "role") if key in self.columns]
        if not any(map(headers.is_total, labels or self.sheet.rows[row][:1])):
            return False
        alone = any(headers.plain(x) in ("total", "grandtotal", "subtotal") for x in labels)
        return alone or not all(labels) or numbers.is_blank(self.cell(row, "transit_mean"))

    def _group(self) -> dict[str, list[int]]:
        items: dict[str, list[int]] = {}
        item, skipped, filled, unnamed = self.path.stem, [], [], set()
        for row in range(self.sheet.header + 1, len(self.sheet.rows)):
            cells = self.sheet.rows[row]
            if not any(str(cell).strip() for cell in cells) or cells == self.head:
                continue
            if not self.role(row):
                blank = all(numbers.is_blank(self.cell(row, key)) for key in self.numeric)
                if (total := self._is_total(row)) or (blank and self.numeric):
                    skipped.append(str(row + 1))
                    item = item if total else self.text(row, "item") or item
                    continue
            if "item" in self.columns and not self.text(row, "item") and item != self.path.stem:
                filled.append(str(row + 1))
            item = self.text(row, "item") or item
            items.setdefault(item, []).append(row)
            unnamed |= {k for k, cell in enumerate(cells) if cell and not any(self.head[k : k + 1])}
        for what, names in (
            ("rows that describe no site were skipped", skipped),
            ("rows with no item were given the one above them", filled),
            ("columns with no header were not used", list(map(sheets.letters, sorted(unnamed)))),
        ):
            self.notes += [f"{what}: {listed(names)}."] if names else []
        if not items:
            raise InputError("there are no rows under its header. Add a row for each site.")
        return items


_NO = ("no", "n", "false", "0", "00")
_ECHELONS = (
    "every retailer is supplied by the one warehouse here. A third echelon adds waits, so "
    "service is lower than shown."
)
_EFFECTS = {
    "cycle service": "targets and service here are fill rates, which as a rule are the higher of "
    "the two. A fill-rate target of the same figure gives too little stock for it.",
    "shelf life": "stock never expires here. Where it does, cost is higher and service lower than "
    "shown, and order quantities may be too large.",
    "source": _ECHELONS,
    "tier": _ECHELONS,
}


def warnings(
    unused: Mapping[int, str], cells: Callable[[int], set[object]], retailers: set[str]
) -> Iterator[tuple[int, str]]:
    """Yield each such column's position and warning, unless its cells ask for nothing more."""
    for position, header in sorted(unused.items()):
        if meaning := headers.meaning(header, headers.UNMODELLED):
            filled = (time_units.split(c)[0] for c in cells(position) if not numbers.is_blank(c))
            if _matters(meaning.key, set(map(headers.plain, filled)), retailers):
                yield position, f"{quoted(header)} is not modelled: {_EFFECTS[meaning.key]}"


def _matters(kind: str, values: set[str], retailers: set[str]) -> bool:
    if kind == "source":
        return bool(values & set(map(headers.plain, retailers)))
    if kind == "tier":
        return len(values) > 2
    return bool(values - set(_NO))
