"""The keywords that the commands share."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypedDict

from simulation.run import check_options
from twoechelon.files.options import Pairs
from twoechelon.model.errors import InputError, quoted, require_choice, suggestion

if TYPE_CHECKING:
    import pandas as pd

FilePath: TypeAlias = "str | os.PathLike[str]"
Tables: TypeAlias = "FilePath | pd.DataFrame | Sequence[FilePath | pd.DataFrame]"
Sweeps: TypeAlias = str | Sequence[str] | Mapping[str, Sequence[Any]] | None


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
    items: "Tables | None"
    suppliers: "Tables | None"
    receipts: "Tables | None"
    errors: str


class Running(Reading, total=False):
    """Those of every command."""

    out: "FilePath | None"
    jobs: int | None
    scheduler: str | None
    format: str | None
    verbose: bool


class Simulating(Running, total=False):
    """Those of a command that simulates."""

    engine: str | None
    customers: float | None
    seed: int | None
    confidence: float | None
    max_customers: float | None


class Simulation(NamedTuple):
    """Arguments of `simulation.simulate`."""

    customers: float | None = None
    seed: int = 1
    engine: str = "compiled"
    confidence: float = 0.95
    precision: float | None = None
    max_customers: float | None = None
    warm_up: float | None = None


def check(given: Mapping[str, Any], allowed: Any) -> None:
    """Refuse a keyword that this one of the classes above lacks, or a choice that is none."""
    for name in given.keys() - allowed.__annotations__.keys():
        advice = suggestion(name, list(allowed.__annotations__))
        raise TypeError(f"{name!r} is not a keyword of this function. {advice}")
    require_choice("errors", given.get("errors", "raise"), ("raise", "skip"))
    require_choice("format", given.get("format") or "table", ("table", "csv", "json"))


def simulation_of(given: Mapping[str, Any], in_file: Mapping[str, Any] = {}) -> Simulation:
    """Return the checked options of a simulation. Those that are given override the file's."""
    names = Simulation._fields[:-1]
    for name, value in in_file.items():
        if name not in names:
            raise InputError(f"{quoted(name)} is no key of [simulation]. {suggestion(name, names)}")
        if type(value) not in ((str,) if name == "engine" else (int, float)):
            wanted = '"compiled" or "simpy"' if name == "engine" else "a number"
            raise InputError(f"{name} is {quoted(value)} in [simulation]. Give {wanted}.")
    chosen = Simulation(**{**in_file, **{k: given[k] for k in names if given.get(k) is not None}})
    check_options(*chosen[:-1])
    return chosen._replace(engine=str(chosen.engine))
