"""The flags that several commands share, in groups."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

Format = StrEnum("Format", "table csv json")
Engine = StrEnum("Engine", "compiled simpy")
Sign = StrEnum("Sign", "positive negative")
Period = StrEnum("Period", "day week month")
Dates = StrEnum("Dates", ["day-first", "month-first", "year-first"])


def flag(text: str, metavar: str | None = None, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, **settings)


AnEngine = Annotated[Engine, flag("Both follow the same sample path.")]
Customers = Annotated[float | None, flag("Customers to simulate in each system, as 5e7.", "N")]
Seed = Annotated[int, flag("Seed of the random streams.", "S", min=0)]
Many = list[str] | None
Paths = list[Path] | None
_FILES = "TOML, CSV, TSV, XLSX, or a project's folder (default: this one)."


@dataclass
class Files:
    files: Annotated[Paths, typer.Argument(metavar="FILE", help=_FILES, readable=False)] = None


@dataclass
class InputFlags:
    """What else to read, and how."""

    sales: Annotated[Paths, flag("Fit the demand to these sales.", "FILE", readable=False)] = None
    columns: Annotated[
        Many, flag("Read a column as a key, or ignore it.", "HEADER=[KEY]", "--column")
    ] = None
    set: Annotated[Many, flag("A value for sites that lack one.", "KEY=VALUE")] = None
    encoding: Annotated[str, flag("Of text files, if the guess is wrong.", "NAME")] = ""
    decimal: Annotated[str, flag("The decimal mark: a dot or a comma.", "MARK")] = ""
    sheet: Annotated[Many, flag("The sheet of a workbook to read.", "NAME")] = None
    dates: Annotated[Dates | None, flag("How to read dates like 01/02/03.")] = None
    where: Annotated[Many, flag("Keep rows of sales, or with != drop them.", "HEADER=A,B")] = None
    since: Annotated[str | None, flag("The first day that the sales cover.", "DATE")] = None
    until: Annotated[str | None, flag("The last day that they cover.", "DATE")] = None
    unit: Annotated[Many, flag("The units in one of a unit of measure.", "NAME=N")] = None
    sign: Annotated[Sign | None, flag("That of a sale, if the guess is wrong.")] = None
    period: Annotated[Period | None, flag("That of a row of sales, likewise.")] = None
    keep_repeats: Annotated[
        bool, flag("Count repeated lines of sales.", None, "--keep-repeats")
    ] = False
    in_stock: Annotated[
        Paths, flag("When sites had stock, or were open.", "FILE", readable=False)
    ] = None
    forecast: Annotated[
        Paths, flag("Your own forecast, in place of ours.", "FILE", readable=False)
    ] = None
    items: Annotated[Paths, flag("An item master.", "FILE", readable=False)] = None
    suppliers: Annotated[Paths, flag("Their lead times and terms.", "FILE", readable=False)] = None
    receipts: Annotated[Paths, flag("When past orders came.", "FILE", readable=False)] = None
    verbose: Annotated[bool, flag("Show every note in a terminal.", None, "--verbose")] = False


@dataclass
class SimulationFlags:
    """With no flag, a file's [simulation] holds, and then the default."""

    engine: Annotated[Engine | None, flag("Both follow one path (default: compiled).")] = None
    customers: Customers = None
    seed: Annotated[int | None, flag("Of the random streams (default: 1).", "S", min=0)] = None
    confidence: Annotated[float | None, flag("Of the intervals (default: 0.95).", "SHARE")] = None
    max_customers: Annotated[float | None, flag("The cap on --precision and warm-up.", "N")] = None


@dataclass
class WorkFlags:
    """Where to work, and what to print."""

    format: Annotated[Format, flag("What to print.")] = Format.table
    jobs: Annotated[int | None, flag("Cores to use (default: all).", "N", min=1)] = None
    scheduler: Annotated[str | None, flag("Work on this Dask cluster.", "ADDRESS")] = None


Command = Callable[..., None]


def command_of(app: typer.Typer) -> Callable[..., Callable[[Command], Command]]:
    """Return a decorator that adds a command, whose `**flags` are those of some of the groups."""

    def with_groups(*groups: Callable[..., object]) -> Callable[[Command], Command]:
        def add(function: Command) -> Command:
            flags = [
                each.replace(kind=each.KEYWORD_ONLY)
                for source in (function, *groups)
                for each in inspect.signature(source).parameters.values()
                if each.kind != each.VAR_KEYWORD
            ]
            function.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
            function.__annotations__ = {each.name: each.annotation for each in flags}
            return app.command()(function)

        return add

    return with_groups
