"""A table of text, and its forms for the terminal, Markdown and LaTeX."""

import re
import textwrap
from collections.abc import Iterator
from typing import NamedTuple

from rich.cells import cell_len, chop_cells

from twoechelon.errors import printable

WIDTH = 80
_LONGEST_LABEL = 16  # a longer one gets a line of its own
_HEADER_EVERY = 50


class Table(NamedTuple):
    """The first `labels` columns hold words. A row of one cell is a heading for those below."""

    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1


def terminal(table: Table) -> str:
    """Lay a table out in 80 columns. What does not fit goes on below, and nothing is cut."""
    rows = [[printable(cell) for cell in row] for row in table.rows]
    full = [table.header, *(row for row in rows if len(row) > 1)]
    widths = [max(map(cell_len, column)) for column in zip(*full, strict=True)]
    parts: list[list[int]] = []
    if widths:
        widths[0] = min(widths[0], max(_LONGEST_LABEL, WIDTH - sum(w + 2 for w in widths[1:])))
    for column in range(table.labels, len(widths)):
        if not parts or sum(widths[k] + 1 for k in parts[-1]) + widths[column] > WIDTH:
            parts.append(list(range(table.labels)))
        parts[-1].append(column)

    def lines(row: list[str], part: list[int]) -> Iterator[str]:
        if len(row) == 1 or cell_len(row[0]) > widths[0]:
            yield from _wrapped(row[0])
            row = ["", *row[1:]]
        if len(row) > 1:
            gap = "  " if sum(widths[k] + 2 for k in part) <= WIDTH + 2 else " "
            pads = {k: " " * (widths[k] - cell_len(row[k])) for k in part}
            cells = (row[k] + pads[k] if k < table.labels else pads[k] + row[k] for k in part)
            yield gap.join(cells).rstrip()

    text = _wrapped(printable(table.title))
    for part in parts or [[]]:
        since = _HEADER_EVERY
        for row in rows:
            if part and since >= _HEADER_EVERY and row[0][:1].strip():
                head, since = list(lines(table.header, part)), 0
                text += [*([""] if len(text) > 2 else []), *head, "-" * len(head[-1])]
            text += lines(row, part)
            since += 1
    return "\n".join(text) + "\n"


def _wrapped(text: str) -> list[str]:
    return [part for line in textwrap.wrap(text, WIDTH) for part in chop_cells(line, WIDTH)]


def markdown(table: Table) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&$~#!])", r"\\\1", printable(text))

    def line(cells: list[str]) -> str:
        return "| " + " | ".join(cells + [""] * (len(table.header) - len(cells))) + " |"

    rule = ["---" if k < table.labels else "--:" for k in range(len(table.header))]
    lines = [line(list(map(escaped, table.header))), line(rule)] if table.header else []
    for row in table.rows:
        cells = [escaped(cell.strip()) for cell in row]
        heading = line([f"**{cells[0]}**"]) if table.header else cells[0]
        lines.append(line(cells) if len(row) > 1 else heading)
    return f"### {escaped(table.title)}\n\n" + "\n".join(lines) + "\n"


_LATEX = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "²": "$^2$",
    "³": "$^3$",
}


def latex(table: Table) -> str:
    """Return a `longtable` with `booktabs` rules."""

    def escaped(text: str) -> str:
        return re.sub(r"^-(?=\d)", "$-$", printable(text).translate(str.maketrans(_LATEX)))

    count = max(len(table.header), 1)

    def line(row: list[str]) -> str:
        heading = rf"\multicolumn{{{count}}}{{l}}{{\textbf{{{escaped(row[0])}}}}}"
        return (" & ".join(map(escaped, row)) if len(row) > 1 else heading) + r" \\"

    return "\n".join(
        [
            r"% Needs \usepackage{booktabs,longtable}, and two passes",
            r"{\scriptsize\begin{longtable}{" + ("l" * table.labels).ljust(count, "r") + "}",
            rf"\caption*{{{escaped(table.title)}}} \\ \toprule",
            *([line(table.header) + r" \midrule \endhead"] if table.header else []),
            *map(line, table.rows),
            "\\bottomrule\n\\end{longtable}}\n",
        ]
    )
