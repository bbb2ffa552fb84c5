"""A table as LaTeX that compiles whatever its names are."""

import re
import unicodedata

from twoechelon.model.errors import printable
from twoechelon.report.tables import Table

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


def longtable(table: Table) -> str:
    """Return a `longtable` with `booktabs` rules."""
    count = max(len(table.header), 1)

    def line(row: list[str]) -> str:
        heading = rf"\multicolumn{{{count}}}{{l}}{{\textbf{{{_escaped(row[0])}}}}}"
        return (" & ".join(map(_escaped, row)) if len(row) > 1 else heading) + r" \\"

    lines = [
        r"{\scriptsize\setlength{\tabcolsep}{4pt}",
        r"\begin{longtable}{" + ("l" * table.labels).ljust(count, "r") + "}",
        rf"\caption*{{{_escaped(table.title)}}} \\ " * bool(table.title) + r"\toprule",
        *([_groups(table)] if table.groups else []),
        *([line(table.header) + r" \midrule \endhead"] if table.header else []),
        *map(line, table.rows),
        "\\bottomrule\n\\end{longtable}}\n",
    ]
    glyphs = [_GLYPH] * any(r"\glyph{" in text for text in lines)
    return "\n".join([r"% Needs \usepackage{booktabs,longtable}, and two passes", *glyphs, *lines])


def _groups(table: Table) -> str:
    titles = [rf"\multicolumn{{{table.span}}}{{c}}{{{_escaped(g)}}}" for g in table.groups]
    starts = range(table.labels + 1, len(table.header), table.span)
    rules = "".join(rf"\cmidrule(l){{{k}-{k + table.span - 1}}}" for k in starts)
    return " & ".join([""] * table.labels + titles) + rf" \\ {rules}"
