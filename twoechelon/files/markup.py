"""Tables in HTML or in Excel's XML, which many systems export under the name .xls."""

import re
from html.parser import HTMLParser

from twoechelon.files.table import Scorer, Table, best_header, find_header

_WIDEST = 1000  # HTML's own limit on a span


def is_markup(content: str) -> bool:
    return bool(re.match(r"\s*<", content) and re.search(r"(?i)<(?:ss:)?table\b", content))


def read(content: str, score: Scorer) -> Table:
    """Return the table whose header names the most keys."""
    parser = _Tables()
    parser.feed(content)
    tables = [
        [[" ".join("".join(row.get(k, [])).split()) for k in range(max(row, default=-1) + 1)]
         for row in table]
        for table in parser.tables
    ]  # fmt: skip
    found = [find_header(rows, score) for rows in tables]
    header = best_header(found)
    return Table(header.row, header.position, tables[found.index(header)], delimiter=",")


class _Tables(HTMLParser):
    """Each row maps a column to its cell's pieces of text. A cell fills all that it spans."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[dict[int, list[str]]]] = [[]]
        self.row = -1
        self.cell: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.removeprefix("ss:")
        if tag == "table":
            self.tables.append([])
            self.row = -1
        elif tag in ("tr", "row"):
            self.row += 1
        elif tag in ("td", "th", "cell") and self.row >= 0:
            sizes = {k: min(int(v), _WIDEST) for k, v in attrs if v and re.fullmatch(r"\d{1,9}", v)}
            self._open_cell(sizes)
        elif tag in ("br", "p", "div"):
            self.cell.append(" ")

    def _open_cell(self, sizes: dict[str, int]) -> None:
        table, self.cell = self.tables[-1], []
        across = sizes.get("colspan") or 1 + sizes.get("ss:mergeacross", 0)
        down = sizes.get("rowspan") or 1 + sizes.get("ss:mergedown", 0)
        table += [{} for _ in range(self.row + down - len(table))]
        taken, first = table[self.row], sizes.get("ss:index", 1) - 1
        while first in taken:
            first += 1
        for skipped in range(first):
            taken.setdefault(skipped, [])
        for row in table[self.row : self.row + down]:
            row.update(dict.fromkeys(range(first, first + across), self.cell))

    def handle_endtag(self, tag: str) -> None:
        if tag.removeprefix("ss:") in ("td", "th", "cell", "tr", "table"):
            self.cell = []

    def handle_data(self, data: str) -> None:
        self.cell.append(data)
