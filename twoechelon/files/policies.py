"""The user's own file with the chosen policies in it: their columns, units and format."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from twoechelon.files import (
    delimited,
    network_files,
    network_rows,
    output,
    time_units,
    workbook_edits,
)
from twoechelon.files import network_table as tables
from twoechelon.files.items import POLICY, Item, Source
from twoechelon.files.network_table import Table
from twoechelon.files.options import Hints
from twoechelon.files.records import DEMAND
from twoechelon.files.sheets import Row
from twoechelon.files.site_keys import Clock
from twoechelon.model.sites import Site

_MARKUP = (".xls", ".html", ".htm", ".xml")


class PolicyFile(NamedTuple):
    suffix: str
    content: bytes
    notes: list[str]


def stem_for(path: Path) -> str:
    return f"{output.slug(path.stem)}-policy"


def file_for(source: Source, hints: Hints, chosen: Sequence[Item]) -> PolicyFile:
    """Return the source with the policies of these items, and any demand fitted to them."""
    path, content = source.path, source.content
    if isinstance(content, list):
        return _as_table(chosen, hints)
    if isinstance(content, bytes) and network_files.is_toml(path):
        return _toml(content, hints, chosen)
    table = tables.read(path, content, hints, (*POLICY, "demand_rate"))
    sheet, edit, suffix = table.sheet, _Edit(table), path.suffix.lower()
    is_template = hints.with_sales and "item" not in table.columns
    if is_template:
        head = ["item", *edit.row(sheet.header, edit.head)]
        rows = [head, *(row for item in chosen for row in edit.copy_for(item))]
        if not sheet.delimiter:
            return PolicyFile(
                ".xlsx", workbook_edits.new(rows), ["it has a row for each item and site."]
            )
    else:
        cells = edit.head | {at: value for item in chosen for at, value in edit.cells(item).items()}
        if isinstance(content, bytes) and not sheet.delimiter:
            used = [column.position for column in table.columns.values()]
            suffix = suffix if suffix == ".xlsm" else ".xlsx"
            return PolicyFile(suffix, *workbook_edits.changed(content, sheet, cells, used))
        rows = [edit.row(row, cells) for row in range(len(sheet.rows))]
    if suffix in (*_MARKUP, ".xlsx", ".xlsm", ""):  # text under such a name, or a DataFrame
        return PolicyFile(".csv", delimited.content(rows, mark=edit.mark), [])
    return PolicyFile(
        suffix, delimited.content(rows, sheet.delimiter, sheet.encoding, edit.mark), []
    )


class _Edit:
    """Where each key goes in a table. `head` has the headers that are new or change."""

    def __init__(self, table: Table) -> None:
        self.table, reader = table, network_rows.reader_for(table)
        self.clock = reader.clock
        semicolons = table.sheet.delimiter == ";"
        self.mark = reader.mark if reader.mark in (".", ",") else "," if semicolons else "."
        self.width = max(map(len, table.sheet.rows))
        self.head: dict[tuple[int, int], object] = {}
        self.positions: dict[str, int] = {}
        quantity = "max" if "max" in table.columns else "order_quantity"
        for key in ("reorder_point", quantity, *DEMAND * table.hints.with_sales):
            if key in table.columns:
                self.positions[key] = table.columns[key].position
            else:
                self.positions[key], self.width = self.width, self.width + 1
                self._name(key, self.positions[key], key)
        if table.hints.with_sales:  # without the sales, a bare column would take another's unit
            empty = [key for key in DEMAND if key in table.columns and key not in self.clock.of_key]
            for key in {*network_rows.bare_columns(table, self.clock), *empty}:
                self._name(key, table.columns[key].position, table.columns[key].header)

    def _name(self, key: str, position: int, header: str) -> None:
        if key in time_units.POWERS and self.clock.converts and (days := self.clock.given(key)):
            header += f" ({time_units.phrase(key, days).removeprefix('in ')})"
        elif key in self.table.columns:
            return
        self.head[self.table.sheet.header, position] = header

    def cells(self, item: Item) -> dict[tuple[int, int], object]:
        """Return the cells that change. A retailer that the sales left out gets no demand."""
        table, system, cells = self.table, item.system, dict[tuple[int, int], object]()
        if table.hints.with_sales:
            rows = table.items[system.name] if "item" in table.columns else table.rows
            for row in set(rows) - set(item.rows):
                cells |= {(row, self.positions[key]): 0 for key in DEMAND}
        for row, site in zip(item.rows, (n.site for n in system.policy_nodes), strict=True):
            for key, position in self.positions.items():
                cells[row, position] = _value(site, key, self.clock)
        return cells

    def row(self, row: int, cells: workbook_edits.Cells) -> Row:
        given = self.table.sheet.rows[row]
        changed = [k for k in range(self.width) if (row, k) in cells]
        count = max(len(given), *(k + 1 for k in changed), 0)
        return [cells.get((row, k), self.table.at(row, k)) for k in range(count)]

    def copy_for(self, item: Item) -> Iterator[Row]:
        """Yield a template's rows for one item."""
        cells, name = self.cells(item), item.system.name
        return ([name, *self.row(row, cells)] for row in self.table.rows)


def _value(site: Site, key: str, clock: Clock) -> object:
    if key == "max":
        return site.reorder_point + site.order_quantity
    if (value := getattr(site, key)) is None:
        return ""
    return time_units.convert(value, key, 1, clock.given(key) or 1) if key in DEMAND else value


def _toml(content: bytes, hints: Hints, chosen: Sequence[Item]) -> PolicyFile:
    """Keep the comments. A file that served as a template, or lost a site, becomes a table."""
    import tomlkit

    document: Any = tomlkit.parse(network_files.content_of(content, hints)[0])
    groups = (document.get(key, []) for key in ("warehouse", "retailers"))
    sites = [site for group in groups for site in (group if isinstance(group, list) else [group])]
    item, system = chosen[0], chosen[0].system
    if len(chosen) > 1 or len(item.rows) < len(sites):
        return _as_table(chosen, hints)
    clock = network_files.clock_of(document, hints)
    for row, site in zip(item.rows, (n.site for n in system.policy_nodes), strict=True):
        for key in (*POLICY, *DEMAND * hints.with_sales):
            if (value := _value(site, key, clock)) == "":
                sites[row].pop(key, None)
            else:
                sites[row][key] = value
    if document.get("name", system.name) != system.name:
        document["name"] = system.name
    return PolicyFile(".toml", tomlkit.dumps(document).encode(), [])


def _as_table(items: Sequence[Item], hints: Hints) -> PolicyFile:
    sites = [site for item in items for site in item.records()]
    notes = ["its unit of time is the day."] * hints.with_sales
    if [site.pop("transit") for site in sites if "transit" in site]:
        notes.append("a table has no place for a PhaseType, so it has only that transit's mean.")
    keys = list(dict.fromkeys(key for site in sites for key in site))
    rows = [keys, *([site.get(key, "") for key in keys] for site in sites)]
    return PolicyFile(".csv", delimited.content(rows), notes)
