"""Systems as a table with a row for each site."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from twoechelon.files import columns, numbers, sheets, site_keys, time_units, workbooks
from twoechelon.files.items import Draft, Entry, Source
from twoechelon.files.network_table import TEXT_KEYS, Table
from twoechelon.files.time_units import POWERS
from twoechelon.model import limits
from twoechelon.model.errors import Fault, listed, quoted, suggestion

_DEMAND = ("demand_rate", "demand_sd")
_ROUNDING = 1e-9  # a formula's 11.999999999999998 is 12
_NOTES = {
    "rounded": "reorder points were rounded down and order quantities to the nearest unit, in "
    "rows {}.",
    "no demand": "sites with no demand were left out, in rows {}.",
    "evident": "there is no role column. The warehouse was known by its name, in rows {}.",
    "warehouse waits": "sales are lost only at retailers. At the warehouse, orders and any "
    "customers of its own wait (rows {}).",
    "lumpy max": "Q is Max − Min, and whole batches of it are ordered. With lumpy demand that is "
    "not quite the same as ordering up to Max (rows {}).",
}


def reader_for(table: Table) -> site_keys.Reader:
    """Settle what holds for the whole table: its unit of time, decimal mark and percentages."""
    timed = [key for key in table.numeric if key in POWERS]
    cells = {key: {table.cell(row, key) for row in table.rows} for key in table.numeric}
    written = [(s.key, s.value) for s in table.hints.settings if s.key in POWERS]
    written += [(key, cell) for key in timed for cell in cells[key]]
    of_key = {key: days for key in timed if (days := table.columns[key].meaning.days)}
    in_cells = site_keys.units_in(cell for key, cell in written if key != "review_period")
    of_reviews = site_keys.units_in(cell for key, cell in written if key == "review_period")
    bare = [time_units.split(cell)[0] for each in cells.values() for cell in each]
    mark = table.hints.decimal
    mark = mark or numbers.decimal_mark(bare, "" if table.sheet.delimiter == ";" else "?")
    in_percent = {key for key, column in table.columns.items() if column.meaning.percent}
    reader = site_keys.Reader(
        site_keys.clock(of_key, in_cells, table.hints, of_reviews), mark, in_percent
    )
    if "holding_rate" in in_percent and reader.clock.given("holding_rate") == time_units.YEAR:
        rates = (numbers.read(cell, "holding_rate", mark) for cell in cells["holding_rate"])
        if all(rate < 1 for rate in rates if isinstance(rate, int | float)):
            in_percent.remove("holding_rate")  # 0.25 a year is a share, whatever its header
    return reader


def bare_columns(table: Table, clock: site_keys.Clock) -> list[str]:
    """Return the keys that depend on the unit of time, and have a cell that names none."""
    return [
        key
        for key in table.numeric
        if key in POWERS and key not in clock.of_key and key != "holding_rate"
        if any(
            not (numbers.is_blank(cell) or numbers.is_percentage(cell) or time_units.split(cell)[1])
            for cell in {table.cell(row, key) for row in table.rows}
        )
    ]


def drafts(table: Table, source: Source) -> Iterator[Draft]:
    """Yield each item, and add to `source` what there is to say of the whole table."""
    rows = _Rows(table)
    notes, warnings = table.remarks()
    bare = [quoted(table.columns[key].header) for key in bare_columns(table, rows.reader.clock)]
    source.notes.extend([*notes, *site_keys.clock_notes(rows.reader.clock, bare)])
    source.warnings.extend(warnings)
    source.headers.update(columns.named_in(table.head, table.hints))
    if rows.reader.mark == "?":
        cells = (table.cell(row, key) for row in table.rows for key in table.numeric)
        source.warnings.extend(numbers.warning_on_dots(time_units.split(c)[0] for c in cells))
    supplied = {}
    for name, own in table.items.items():
        place = f"{table.path}, item {name:.60}" if "item" in table.columns else str(table.path)
        if fault := _too_many(own) or _pooled(table, own):
            source.faults.append(Fault(place, fault))
        elif entries := rows.entries(own):
            supplied[name] = any(entry.role != "retailer" for entry in entries)
            old = dict.fromkeys(table.text(row, "replaces") for row in own)
            replaces = tuple(item for item in old if not numbers.is_blank(item))
            yield Draft(name, place, entries, "item" not in table.columns, replaces=replaces)
    source.notes.extend(
        _NOTES[kind].format(listed(sorted(at, key=int))) for kind, at in rows.noted.items()
    )
    if not (supplied or source.faults):
        source.faults.append(Fault(str(table.path), "no site has any demand. Give one some."))
    lone = [quoted(name) for name, has_warehouse in supplied.items() if not has_warehouse]
    endless = "so each site is supplied by a source that never runs out"
    if lone and any(supplied.values()):
        source.warnings.append(f"{listed(lone)}: no row is a warehouse, {endless}.")
    elif lone:
        source.notes.append(f"no row is a warehouse, {endless}.")


def _too_many(rows: list[int]) -> str:
    too_many = len(rows) > limits.RETAILERS + 1
    return f"it has over {limits.RETAILERS:,} retailers, the limit. Split the network." * too_many


def _pooled(table: Table, rows: list[int]) -> str:
    """Refuse sites that repeat, and that an unused column tells apart: it may be the item."""
    labels = {row: table.text(row, "name") or table.role(row) == "warehouse" for row in rows}
    label, uses = max(
        Counter(filter(None, labels.values())).items(), key=lambda p: p[1], default=("", 0)
    )
    repeats = [row for row in rows if labels[row] == label] if uses > 1 else []
    differing = [
        (len({table.at(row, position) for row in rows}), header)
        for position, header in sorted(table.layout.unused.items())
        if repeats and len({table.at(row, position) for row in repeats}) == uses
    ]
    if not differing:
        return ""
    site = quoted(label) if isinstance(label, str) else "the warehouse"
    header = min(differing, key=lambda pair: pair[0])[1]  # an item's code is shared by its sites
    return (
        f"{site} has {uses} rows, which differ in {listed([quoted(h) for _, h in differing])}. "
        f'If that is the item, give --column "{header}=item".'
    )


class _Rows:
    """Turns rows into entries, and keeps the numbers of those that need a note."""

    def __init__(self, table: Table) -> None:
        self.table, self.reader = table, reader_for(table)
        self.noted: dict[str, list[str]] = defaultdict(list)
        ignored = _DEMAND if table.hints.with_sales else ()
        self.keys = [key for key in (*table.numeric, "lane", *site_keys.KEYS) if key not in ignored]

    def entries(self, rows: list[int]) -> list[Entry]:
        """Return an item's sites, or none if none of them has demand."""
        table, entries = self.table, []
        roles = dict(zip(rows, map(self._role, rows), strict=True))
        if "role" not in table.columns and (row := table.evident_warehouse(rows)) is not None:
            roles[row] = "warehouse"
            self.noted["evident"].append(str(row + 1))
        for row, role in roles.items():
            entry = self._entry(row, role)
            if role == "retailer" and entry.keys.get("demand_rate") == 0:
                self.noted["no demand"].append(str(row + 1))
            else:
                entries.append(entry)
        sells = any(e.role != "warehouse" or e.keys.get("demand_rate") for e in entries)
        return entries if sells or len(entries) == len(rows) else []

    def _role(self, row: int) -> str:
        if self.table.text(row, "role"):
            return self.table.role(row)
        name = {"name": self.table.text(row, "name")}
        given = site_keys.with_settings(name, "", self.table.hints).get("role", "").lower()
        if given in ("warehouse", "retailer"):
            return str(given)
        return "" if given or "role" in self.table.columns else "retailer"

    def _entry(self, row: int, role: str) -> Entry:
        table, name = self.table, self.table.text(row, "name")
        label = ", ".join(f"{part:.60}" for part in (table.text(row, "item"), name) if part)
        cells = {key: c for key in self.keys if not numbers.is_blank(c := table.cell(row, key))}
        typed = site_keys.with_settings(cells | {"name": name}, role, table.hints)

        def place(key: str) -> str:
            cell = ", --set" if key in typed else ""
            if key in table.columns and not cell:
                cell = f", cell {sheets.letters(table.columns[key].position)}{row + 1}"
            return f"{table.path}, row {row + 1}{f' ({label})' if label else ''}{cell}"

        keys: dict[str, Any] = {"name": name}
        problems = self._problems_of_form(row, role)
        for key, cell in (cells | typed).items():
            try:
                if key == "lane":
                    keys[key] = str(cell).strip().lower()
                elif key in site_keys.KEYS:
                    keys[key] = cell
                elif key not in TEXT_KEYS:
                    keys.update([self.reader.figure(cell, key, key in typed)])
            except ValueError as error:
                problems[key] = f"{key} is {quoted(cell)}, {error}"
        problems |= site_keys.settle(keys)
        unit_cost = keys.get("unit_cost")
        if "unit_cost" not in problems:
            problems |= site_keys.settle_holding(keys, self.reader.clock)
        problems |= self._settle_policy(keys, row)
        if role == "warehouse":
            if keys.pop("count", 1) != 1:
                problems["count"] = "count is for retailers only. Leave this cell empty."
            keys.pop("lost_sale_cost", None)
            if keys.pop("shortage", "") == "lost":
                self.noted["warehouse waits"].append(str(row + 1))
            keys = {key: v for key, v in keys.items() if key not in _DEMAND or v != 0}
        faults = tuple(Fault(place(key), text, key) for key, text in problems.items())
        return Entry(role, keys, place, faults, row, unit_cost)

    def _problems_of_form(self, row: int, role: str) -> dict[str, str]:
        table, problems = self.table, {}
        if not role:
            given = table.text(row, "role")
            advice = suggestion(given, ("warehouse", "retailer"))
            problems["role"] = f"role is {quoted(given) if given else 'missing'}. {advice}"
        if isinstance(item := table.cell(row, "item"), workbooks.Uncalculated):
            problems["item"] = f"item is {quoted(item)}, {workbooks.UNCALCULATED}"
        if table.sheet.delimiter and any(map(str.strip, table.sheet.rows[row][len(table.head) :])):
            problems[""] = (
                "it has more cells than the header. Put quotation marks around any value that "
                "holds the separator, or name the extra column."
            )
        return problems

    def _settle_policy(self, keys: dict[str, Any], row: int) -> dict[str, str]:
        """Make R and Q whole, and put Q = Max − R in place of Max. Return any key's problem."""
        rounded = False
        for key, below in (("reorder_point", _ROUNDING), ("order_quantity", 0.5), ("max", 0.5)):
            if isinstance(value := keys.get(key), float) and math.isfinite(value):
                keys[key] = math.floor(value + below)
                if key == "order_quantity" and value > 0:
                    keys[key] = max(keys[key], 1)
                rounded |= abs(keys[key] - value) > _ROUNDING
        if rounded:
            self.noted["rounded"].append(str(row + 1))
        top, point = keys.pop("max", None), keys.get("reorder_point")
        if top is None or not isinstance(point, int):
            return {}
        if not isinstance(top, int) or top <= point:
            keys["order_quantity"] = 1
            return {"max": f"Max is {quoted(top)}. Give a number above the Min of {point}."}
        keys["order_quantity"] = top - point
        rate, sd = (keys.get(key) for key in _DEMAND)
        lumpy = isinstance(rate, int | float) and isinstance(sd, int | float) and sd * sd > rate
        if lumpy or self.table.hints.with_sales:
            self.noted["lumpy max"].append(str(row + 1))
        return {}
