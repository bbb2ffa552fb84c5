"""The keywords that the verbs share, and the wording of messages for those who use them."""

import json
import os
import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

from twoechelon.files import options
from twoechelon.model.errors import (
    AccuracyWarning,
    InputError,
    printable,
    require_choice,
    suggestion,
)

if TYPE_CHECKING:
    import pandas as pd

FilePath: TypeAlias = "str | os.PathLike[str]"
Tables: TypeAlias = "FilePath | pd.DataFrame | Sequence[FilePath | pd.DataFrame]"
Pairs: TypeAlias = Mapping[str, object] | Sequence[str] | str  # or as "KEY=VALUE"


class Reading(TypedDict, total=False):
    """The keywords of `read`."""

    sales: "Tables | None"
    columns: Pairs | None
    set: Pairs | None
    encoding: str
    decimal: str
    sheet: Sequence[str] | str | None
    dates: str | None
    where: Pairs | None
    since: date | str | None
    until: date | str | None
    unit: Pairs | None
    sign: str | None
    period: str | None
    keep_repeats: bool
    in_stock: "Tables | None"
    forecast: "Tables | None"
    errors: str


class Running(Reading, total=False):
    """Those of every verb."""

    out: "FilePath | None"
    jobs: int | None
    scheduler: str | None
    format: str | None


class Simulating(Running, total=False):
    """Those of a verb that simulates."""

    engine: str
    customers: float | None
    seed: int
    confidence: float
    max_customers: float | None


class Ordering(Running, total=False):
    """Those of `order`."""

    stock: "Tables"
    open_orders: "Tables | None"


def check(given: Mapping[str, Any], allowed: Any) -> None:
    """Refuse a keyword that this one of the classes above lacks, or a choice that is none."""
    for name in given.keys() - allowed.__annotations__.keys():
        advice = suggestion(name, list(allowed.__annotations__))
        raise TypeError(f"{name!r} is not a keyword of this function. {advice}")
    require_choice("errors", given.get("errors", "raise"), ("raise", "skip"))
    require_choice("format", given.get("format") or "table", ("table", "csv", "json"))


def _text(value: object) -> str:
    if isinstance(value, list | tuple | set):  # as a row of CSV
        return ",".join('"' + str(each).replace('"', '""') + '"' for each in value)
    return "" if value is None else str(value)


def _texts(given: Pairs | None) -> list[str]:
    if isinstance(given, Mapping):
        return [f"{key}={_text(value)}" for key, value in given.items()]
    return [given] if isinstance(given, str) else list(given or ())


def hints_from(given: Mapping[str, Any]) -> options.Hints:
    told = options.told(
        _texts(given.get("where")),
        _texts(given.get("unit")),
        given.get("since"),
        given.get("until"),
        str(given.get("sign") or ""),
        str(given.get("period") or ""),
        bool(given.get("keep_repeats")),
    )
    return options.parse(
        _texts(given.get("columns")),
        _texts(given.get("set")),
        given.get("encoding", ""),
        given.get("decimal", ""),
        _texts(given.get("sheet")),
        str(given.get("dates") or ""),
    )._replace(told=told)


_KEYWORDS = {
    "column": "columns",
    "from": "start",
    "no-calibration": "calibration=False",
}  # the others are spelled as their flags
_CHOICES = r"\w+-first|gbk|day\b|positive|negative"
_VALUE = rf'"[^"]*"|[^\s"=]+=\S*[^\s.,;:)]|[A-Z]{{4,}}\b|\d{{4}}-\d\d-\d\d|{_CHOICES}'
_FLAG = re.compile(rf'"[^"]*"|(?<![\w-])--(?P<flag>[a-z][a-z-]+)(?: (?P<value>{_VALUE}))?')


def as_keywords(message: str) -> str:
    """Reword a message for Python: `--column "Menge=units"` is `columns={"Menge": "units"}`."""

    def keyword(match: re.Match[str]) -> str:
        if not (flag := match["flag"]):
            return match[0]  # a user's own text, in quotation marks
        name, value = _KEYWORDS.get(flag, flag.replace("-", "_")), (match["value"] or "").strip('"')
        if flag in ("column", "set", "unit") and "=" in value:
            return f"{name}={json.dumps(dict([value.rsplit('=', 1)]), ensure_ascii=False)}"
        return f'{name}="{value}"' if value else f"`{name}`"

    return _FLAG.sub(keyword, message)


@contextmanager
def in_keywords() -> Iterator[None]:
    """Have any refusal name keywords, and not flags."""
    try:
        yield
    except InputError as error:
        reworded = (
            fault._replace(place=as_keywords(fault.place), text=as_keywords(fault.text))
            for fault in error.faults
        )
        raise type(error)(*reworded) from None


Remark: TypeAlias = tuple[str, str]  # "note", "warning" or "error", and its text


class Remarks:
    """What there is to say of an input or a result.

    Attributes:
        notes: What was interpreted, assumed or left out.
        warnings: Figures that may be unreliable. Each is raised as an `AccuracyWarning` too.
        errors: Why items have no result. Only `errors="skip"` lets there be any.
    """

    def __init__(self, remarks: Collection[Remark]) -> None:
        self.notes, self.warnings, self.errors = (
            tuple(as_keywords(text) for kind, text in remarks if kind == wanted)
            for wanted in ("note", "warning", "error")
        )


def raise_warnings(texts: Iterable[str], stacklevel: int) -> None:
    for text in texts:
        warnings.warn(printable(text), AccuracyWarning, stacklevel=stacklevel + 1)
