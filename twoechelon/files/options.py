"""What a user can say about how files are to be read: `--column`, `--where` and the like."""

import codecs
import csv
import re
from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

from twoechelon.files import headers, time_units
from twoechelon.model.errors import InputError, quoted, require_choice, suggestion

SIGNS = ("positive", "negative")
PERIODS = ("day", "week", "month")


class Condition(NamedTuple):
    """`--where HEADER=A,B`, or with `keeps` false `--where HEADER!=A,B`."""

    header: str
    keeps: bool
    values: tuple[str, ...]


class Told(NamedTuple):
    where: tuple[Condition, ...] = ()
    since: date | None = None
    until: date | None = None
    units: tuple[tuple[str, float], ...] = ()  # a unit of measure, and the units in one
    sign: str = ""  # that of a sale
    period: str = ""
    keep_repeats: bool = False


SETTABLE = tuple(key for key in headers.SITE_KEYS if key not in ("item", "name", "max", "replaces"))
DATE_ORDERS = ("day-first", "month-first", "year-first")
EVERY_RETAILER = ("retailer", "retailers")
# A bare --set gives these only to retailers.
_NOT_AT_WAREHOUSE = ("demand_rate", "demand_sd", "count", "shortage", "lost_sale_cost")


class Setting(NamedTuple):
    """`--set [SITE.]KEY=VALUE`."""

    site: str
    key: str
    value: str

    def __str__(self) -> str:
        return f"--set {self.site + '.' if self.site else ''}{self.key}={self.value}"

    def applies(self, name: str, role: str) -> bool:
        if not self.site:
            return role != "warehouse" or self.key not in _NOT_AT_WAREHOUSE
        return self.site in (name, role) or (self.site in EVERY_RETAILER and role == "retailer")


class Hints(NamedTuple):
    columns: tuple[tuple[str, str], ...] = ()  # a header, and its key or "" to ignore it
    settings: tuple[Setting, ...] = ()  # the most particular first
    encoding: str = ""
    decimal: str = ""
    sheets: tuple[str, ...] = ()
    dates: str = ""  # "day-first" or "month-first"
    time_unit: float | None = None  # in days: that of figures which name none
    with_sales: bool = False  # demand comes from sales, and time is in days
    told: Told = Told()
    with_stock: bool = False  # orders are to be listed: time is in days, and unit_cost is kept


def parse(
    columns: Sequence[str] = (),
    settings: Sequence[str] = (),
    encoding: str = "",
    decimal: str = "",
    sheets: Sequence[str] = (),
    dates: str = "",
) -> Hints:
    """Check the options as they were typed."""
    if encoding:
        try:
            b"a".decode(encoding := codecs.lookup(encoding).name, "ignore")
        except (LookupError, ValueError):
            advice = "Give a name such as utf-8, cp1252, gbk or shift_jis."
            raise InputError(f"--encoding is {quoted(encoding)}. {advice}") from None
    if dates:
        require_choice("--dates", dates, DATE_ORDERS)
    decimal = {"comma": ",", "dot": ".", "point": "."}.get(decimal, decimal)
    if decimal not in ("", ".", ","):
        raise InputError(f'--decimal is {quoted(decimal)}. Give "." or ",".')
    given = [_setting(text) for text in reversed(settings)]  # of two alike, the later holds
    given.sort(key=lambda s: (not s.site, s.site in ("warehouse", *EVERY_RETAILER)))
    unit = next((time_units.named(s.value) for s in given if s.key == "time_unit"), None)
    values = tuple(setting for setting in given if setting.key != "time_unit")
    named = tuple(map(_column, columns))
    return Hints(named, values, encoding, decimal, tuple(sheets), dates, unit)


def _column(text: str) -> tuple[str, str]:
    header, equals, key = (part.strip() for part in text.rpartition("="))
    if not (equals and header):
        advice = 'Give HEADER=KEY, as in "Menge=demand_rate", or HEADER= to ignore a column.'
        raise InputError(f"--column is {quoted(text)}. {advice}")
    keys = tuple(dict.fromkeys((*headers.SITE_KEYS, *headers.EXPORT_KEYS)))
    tables = headers.SITES, headers.SALES, headers.STOCK, headers.OPEN_ORDERS
    if key and not any(headers.meaning(key, rules) for rules in tables):
        raise InputError(f"--column: {quoted(key)} is no key. {suggestion(key, keys)}")
    return header, key


def _setting(text: str) -> Setting:
    label, equals, value = (part.strip() for part in text.rpartition("="))
    site, _, key = label.rpartition(".")
    if not (equals and value):
        raise InputError(f"--set is {quoted(text)}. Give KEY=VALUE, as in holding_cost=0.05.")
    if key not in (keys := (*SETTABLE, "time_unit")):
        raise InputError(f"--set: {quoted(key)} is no key that can be set. {suggestion(key, keys)}")
    return Setting(site, key, value)


def told(
    where: Sequence[str] = (),
    unit: Sequence[str] = (),
    since: object = None,
    until: object = None,
    sign: str = "",
    period: str = "",
    keep_repeats: bool = False,
) -> Told:
    """Check the options on sales as they were typed."""
    for flag, value, choices in (("--sign", sign, SIGNS), ("--period", period, PERIODS)):
        require_choice(flag, value or choices[0], choices)
    conditions, sizes = tuple(map(_condition, where)), tuple(map(_size, unit))
    return Told(
        conditions, day("--since", since), day("--until", until), sizes, sign, period, keep_repeats
    )


def day(flag: str, given: object) -> date | None:
    """Return the day of a date, of a time, or of text that starts like 2026-01-31."""
    try:
        return datetime.fromisoformat(str(given)).date() if given else None
    except ValueError:
        raise InputError(f"{flag} is {quoted(given)}. Give a date, as in 2026-01-31.") from None


def _condition(text: str) -> Condition:
    """A value that holds a comma may be given alone, or in quotation marks among others."""
    if not (parts := re.fullmatch(r"(.+?)\s*(!?)==?\s*(.*)", text.strip())):
        raise InputError(
            f"--where is {quoted(text)}. Give HEADER=A,B to keep rows, or HEADER!=A,B to drop them."
        )
    values = next(csv.reader([parts[3]], skipinitialspace=True), [])
    return Condition(parts[1], not parts[2], (*values, parts[3]))


def _size(text: str) -> tuple[str, float]:
    name, _, size = (part.strip() for part in text.rpartition("="))
    if not (name and re.fullmatch(r"\d{1,9}(\.\d+)?", size) and float(size)):
        raise InputError(f"--unit is {quoted(text)}. Give NAME=N, as in case=24.")
    return name, float(size)
