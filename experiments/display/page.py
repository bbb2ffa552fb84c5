"""A report as one HTML file that needs nothing else."""

import base64
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import jinja2

from experiments.display import charts
from experiments.display.charts import Chart
from experiments.display.tables import Table
from twoechelon import System
from twoechelon.errors import printable


class Picture(NamedTuple):
    caption: str
    data: str  # an SVG, in base 64
    wide: bool


class Section(NamedTuple):
    title: str
    paragraphs: Sequence[str] = ()
    warnings: Sequence[str] = ()
    network: System | None = None
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()


def picture(chart: Chart, folder: Path | None = None) -> Picture:
    """Render a chart for the page, and save it to `folder` if one is given."""
    drawing = charts.save(chart, folder) if folder else charts.svg(chart.figure)
    return Picture(
        chart.caption, base64.b64encode(drawing).decode(), chart.figure.get_figwidth() > 6
    )


def save(path: Path, title: str, sections: Iterable[Section]) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["label"] = charts.label
    page = environment.get_template("page.html")
    with path.open("w", encoding="utf-8") as file:
        file.writelines(
            page.generate(title=title, sections=sections, version=version("twoechelon"))
        )
