"""A table of text, and its forms for the terminal, Markdown and LaTeX."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rich.cells import cell_len, chop_cells

from twoechelon.model.errors import printable

WIDTH = 80
_LONGEST_LABEL = 16  # a longer one gets a line of its own
_HEADER_EVERY = 50
_HEADING = 9  # characters in a line of a stacked heading, as in "fill rate"


class TextTable(NamedTuple):
    """The first `labels` columns hold words. A row of one cell is a heading for those below.

    `groups` are titles over the other columns, which they share equally. A terminal shows none.
    """

    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1
    groups: Sequence[str] = ()

    @property
    def span(self) -> int:
        """The columns under each of the `groups`."""
        return (len(self.header) - self.labels) // len(self.groups)


def terminal(table: TextTable) -> str:
    """Lay a table out in 80 columns. What does not fit goes on below, and nothing is cut.

    Rich's tables would cut or fold figures, and take over ten times as long on a catalogue.
    """
    rows = [[printable(cell) for cell in row] for row in table.rows]
    body = [row for row in rows if len(row) > 1]
    headings = _headings([printable(cell) for cell in table.header], body)
    full = [*headings, *body]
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
                head, since = [line for each in headings for line in lines(each, part)], 0
                text += [*([""] if len(text) > 2 else []), *head, "-" * max(map(cell_len, head))]
            text += lines(row, part)
            since += 1
    return "\n".join(text) + "\n"


def _headings(header: list[str], body: list[list[str]]) -> list[list[str]]:
    """Return the header's lines: one if the table then fits, or else with its words stacked."""
    widths = [max(map(cell_len, column)) for column in zip(header, *body, strict=True)]
    if sum(widths) + len(widths) <= WIDTH + 1:
        return [header]
    stacked = [textwrap.wrap(cell, _HEADING, break_long_words=False) for cell in header]
    height = max(map(len, stacked))
    return [
        list(line) for line in zip(*([""] * (height - len(s)) + s for s in stacked), strict=True)
    ]


def _wrapped(text: str) -> list[str]:
    return [part for line in textwrap.wrap(text, WIDTH) for part in chop_cells(line, WIDTH)]


def markdown(table: TextTable) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|$~#!]|&(?! ))", r"\\\1", printable(text))

    def line(cells: list[str]) -> str:
        return "| " + " | ".join(cells + [""] * (len(table.header) - len(cells))) + " |"

    rule = ["---" if k < table.labels else "--:" for k in range(len(table.header))]
    lines = [line(list(map(escaped, table.header))), line(rule)] if table.header else []
    if table.groups:  # a table has one header row and no spans, so its own goes under the groups
        above = [cell for g in table.groups for cell in (escaped(g), *[""] * (table.span - 1))]
        lines = [line([""] * table.labels + above), *reversed(lines)]
    for row in table.rows:
        cells = [escaped(cell.strip()) for cell in row]
        heading = line([f"**{cells[0]}**"]) if table.header else cells[0]
        lines.append(line(cells) if len(row) > 1 else heading)
    if table.title:
        lines.insert(0, f"### {escaped(table.title)}\n")
    return "\n".join(lines) + "\n" if lines else "\n"


_SPECIAL = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {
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
    "λ": r"$\lambda$",
    "β": r"$\beta$",
}
_EVERY_FONT = "ßæÆøØœŒłŁı¡¿§£©°–—‘’“”…"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_PAST_LATIN = "\u0180"
_GLYPH = (
    "% A character shows as its code, unless the font has it or xeCJK or CJKutf8 is loaded\n"
    r"\providecommand{\glyph}[2]{\ifdefined\CJKfamily#2\else\ifdefined\Umathchar"
    r'\iffontchar\font"#1 #2\else[U+#1]\fi\else[U+#1]\fi\fi}'
)


def _character(sign: str) -> str:
    letter, *accents = list(unicodedata.normalize("NFD", sign))
    latin = sign < _PAST_LATIN and letter.isascii() and all(a in _ACCENTS for a in accents)
    plain = latin or sign in _EVERY_FONT
    return _SPECIAL.get(sign, sign if plain else rf"\glyph{{{ord(sign):04X}}}{{{sign}}}")


def _escaped(text: str) -> str:
    composed = unicodedata.normalize("NFC", printable(text))
    return re.sub(r"^-(?=\d)", "$-$", "".join(map(_character, composed)))


def longtable(table: TextTable) -> str:
    """Return a `longtable` with `booktabs` rules."""
    count = max(len(table.header), 1)

    def line(row: list[str]) -> str:
        heading = rf"\multicolumn{{{count}}}{{l}}{{\textbf{{{_escaped(row[0])}}}}}"
        return (" & ".join(map(_escaped, row)) if len(row) > 1 else heading) + r" \\"

    lines = [
        r"{\scriptsize\setlength{\tabcolsep}{4pt}",
        r"\begin{longtable}{" + ("l" * table.labels).ljust(count, "r") + "}",
        (rf"\caption*{{{_escaped(table.title)}}} \\ " if table.title else "") + r"\toprule",
        *([_groups(table)] if table.groups else []),
        *([line(table.header) + r" \midrule \endhead"] if table.header else []),
        *map(line, table.rows),
        "\\bottomrule\n\\end{longtable}}\n",
    ]
    glyphs = [_GLYPH] if any(r"\glyph{" in text for text in lines) else []
    return "\n".join([r"% Needs \usepackage{booktabs,longtable}, and two passes", *glyphs, *lines])


def _groups(table: TextTable) -> str:
    titles = [rf"\multicolumn{{{table.span}}}{{c}}{{{_escaped(g)}}}" for g in table.groups]
    starts = range(table.labels + 1, len(table.header), table.span)
    rules = "".join(rf"\cmidrule(l){{{k}-{k + table.span - 1}}}" for k in starts)
    return " & ".join([""] * table.labels + titles) + rf" \\ {rules}"
