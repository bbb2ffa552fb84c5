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


def option(text: str, metavar: str | None = None, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, **settings)


AnEngine = Annotated[Engine, option("Both follow the same sample path.")]
Customers = Annotated[float | None, option("Customers to simulate in each system, as 5e7.", "N")]
Seed = Annotated[int, option("Seed of the random streams.", "S", min=0)]
Many = list[str] | None
Paths = list[Path] | None


FILES = typer.Argument(metavar="FILE", help="TOML, CSV, TSV or XLSX.", readable=False)


@dataclass
class Files:
    files: Annotated[list[Path], FILES]


@dataclass
class Input:
    """What else to read, and how."""

    sales: Annotated[Paths, option("Fit the demand to these sales.", "FILE", readable=False)] = None
    columns: Annotated[
        Many, option("Read a column as a key, or ignore it.", "HEADER=[KEY]", "--column")
    ] = None
    set: Annotated[Many, option("A value for sites that lack one.", "KEY=VALUE")] = None
    encoding: Annotated[str, option("Of text files, if the guess is wrong.", "NAME")] = ""
    decimal: Annotated[str, option("The decimal mark: a dot or a comma.", "MARK")] = ""
    sheet: Annotated[Many, option("The sheet of a workbook to read.", "NAME")] = None
    dates: Annotated[Dates | None, option("How to read dates like 01/02/03.")] = None
    where: Annotated[Many, option("Keep rows of sales, or with != drop them.", "HEADER=A,B")] = None
    since: Annotated[str | None, option("The first day that the sales cover.", "DATE")] = None
    until: Annotated[str | None, option("The last day that they cover.", "DATE")] = None
    unit: Annotated[Many, option("The units in one of a unit of measure.", "NAME=N")] = None
    sign: Annotated[Sign | None, option("That of a sale, if the guess is wrong.")] = None
    period: Annotated[Period | None, option("That of a row of sales, likewise.")] = None
    keep_repeats: Annotated[
        bool, option("Count repeated lines of sales.", None, "--keep-repeats")
    ] = False
    in_stock: Annotated[
        Paths, option("When sites had stock, or were open.", "FILE", readable=False)
    ] = None
    forecast: Annotated[
        Paths, option("Your own forecast, in place of ours.", "FILE", readable=False)
    ] = None


@dataclass
class Simulation:
    engine: AnEngine = Engine.compiled
    customers: Customers = None
    seed: Seed = 1
    confidence: Annotated[float, option("Level of the intervals.", "SHARE")] = 0.95
    max_customers: Annotated[float | None, option("The cap on --precision and warm-up.", "N")] = (
        None
    )


@dataclass
class Work:
    """Where to work, and what to print."""

    format: Annotated[Format, option("What to print.")] = Format.table
    jobs: Annotated[int | None, option("Cores to use (default: all).", "N", min=1)] = None
    scheduler: Annotated[str | None, option("Work on this Dask cluster.", "ADDRESS")] = None


Command = Callable[..., None]


def command_of(app: typer.Typer) -> Callable[..., Callable[[Command], Command]]:
    """Return a decorator that adds a command, whose `**flags` are those of some of the groups."""

    def with_groups(*groups: Callable[..., object]) -> Callable[[Command], Command]:
        def add(function: Command) -> Command:
            flags = [
                flag.replace(kind=flag.KEYWORD_ONLY)
                for source in (function, *groups)
                for flag in inspect.signature(source).parameters.values()
                if flag.kind != flag.VAR_KEYWORD
            ]
            function.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
            function.__annotations__ = {flag.name: flag.annotation for flag in flags}
            return app.command()(function)

        return add

    return with_groups
