"""Rows as CSV or its kin, in the form that they were read in."""

import csv
import io
from collections.abc import Iterable
from contextlib import suppress

from twoechelon.files.tables import numbers
from twoechelon.files.tables.sheets import Row, as_text, from_text


def content(
    rows: Iterable[Row], delimiter: str = ",", encoding: str = "", mark: str = "."
) -> bytes:
    """Return the file. UTF-8 gets a byte-order mark where Excel needs one."""
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter).writerows([_text(c, mark) for c in row] for row in rows)
    text = buffer.getvalue()
    if encoding not in ("", "utf-8"):
        with suppress(UnicodeError):  # a name from another file may not fit this one's code page
            return text.encode(encoding)
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _text(cell: object, mark: str) -> str:
    if isinstance(cell, float):
        text = repr(cell)
        text += "0" * (len(text.partition(".")[2]) == 3)  # 1.250 could be read as 1250
        return text.replace(".", mark)
    text = str(cell)
    return text if numbers.is_number(text) or text.strip() == "-" else as_text(from_text(text))
