"""A report as one HTML file that needs nothing else."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2

from twoechelon.model.errors import printable
from twoechelon.model.system import System
from twoechelon.report import charts
from twoechelon.report.charts import Chart
from twoechelon.report.tables import TextTable


class Picture(NamedTuple):
    caption: str
    data: str  # an SVG, in base 64
    wide: bool


class Section(NamedTuple):
    title: str
    paragraphs: Sequence[str] = ()
    warnings: Sequence[str] = ()
    network: System | None = None
    tables: Sequence[TextTable] = ()
    pictures: Sequence[Picture] = ()
    notes: Sequence[str] = ()  # under the rest


def picture(chart: Chart, drawing: bytes | None = None) -> Picture:
    """Return a chart for the page. Its SVG may be given, if it is drawn already."""
    data = base64.b64encode(drawing or charts.svg(chart.figure)).decode()
    return Picture(chart.caption, data, chart.figure.get_figwidth() > charts.WIDE)


def html(title: str, sections: Iterable[Section], footer: str = "") -> Iterator[str]:
    """Yield the page in pieces. Each section is made only when its turn comes."""
    return _template("page.html").generate(title=title, sections=sections, footer=footer)


def for_notebook(tables: Sequence[TextTable], warnings: Sequence[str], notes: Sequence[str]) -> str:
    return _template("notebook.html").render(tables=tables, warnings=warnings, notes=notes)


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["label"] = charts.label
    return environment.get_template(name)
