"""What every command gives to Python."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from twoechelon.commands import saving
from twoechelon.commands.finished import Finished
from twoechelon.commands.options import FilePath
from twoechelon.commands.remarked import Remarked, in_keywords
from twoechelon.commands.tasks import quietly
from twoechelon.model.errors import InputError, quoted, require_choice, suggestion, worded
from twoechelon.model.remarks import Remark
from twoechelon.model.system import System
from twoechelon.report import tables
from twoechelon.report.tables import TextTable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_SHOWN = 12  # tables in a notebook or at a prompt, and names in a refusal
_DATES = {"date": "ns", "due": "s"}  # with their units: nanoseconds end in the year 2262
_MORE = TextTable("There is more: see .to_frame(), or print these results.", [], [])


class Results(Remarked):
    """A command's results for every item. `print` shows them as the command does.

    Attributes:
        notes: What was interpreted, assumed or left out.
        warnings: Figures that may be unreliable. Each is raised as an `AccuracyWarning` too.
        errors: Why items have no result. Only `errors="skip"` lets there be any.
    """

    def __init__(self, finished: Finished, remarks: Sequence[Remark]) -> None:
        super().__init__(remarks)
        self._finished = finished

    @property
    def systems(self) -> list[System]:
        """The system behind each item's records, with any chosen policy.

        A site with no known demand is not in it, and an item with none has no system.
        """
        return [outcome.system for _, outcome in self._finished.outcomes.each() if outcome.spec]

    def to_frame(self, table: str = "records") -> "pd.DataFrame":
        """Return a table of the results.

        Args:
            table: "records" has the columns and figures of `--format csv`. With sales, "account"
                says what became of their rows, "left-out" lists those that were not used, and
                "trials" has each forecast method's past errors. Each command's docstring names any
                other tables that it has.

        Raises:
            InputError: There is no such table. The message lists those that there are.
        """
        import pandas as pd

        require_choice("table", table, self._finished.listings)
        rows, columns = self._finished.listings[table]
        if not columns:
            return pd.DataFrame(rows())
        frame = pd.DataFrame(rows(), columns=list(columns))
        empty = {column: float for column in frame if frame[column].isna().all()}
        dates = {column: f"datetime64[{u}]" for column, u in _DATES.items() if column in frame}
        return frame.astype(empty | dates)

    def save(self, folder: FilePath) -> list[str]:
        """Write the files of `--out` into a folder, which is made if need be.

        Returns:
            Notes on where the results are, and on anything that a file could not keep.

        Raises:
            InputError: The folder cannot be written to, or an input would be overwritten.
        """
        with in_keywords():
            notes = saving.save(self._finished, Path(folder))
        return [worded(note, for_python=True) for note in notes]

    def plot(self, item: str | None = None) -> "Figure":
        """Return the main plot as a Matplotlib figure, to show in a notebook or to `savefig`.

        Args:
            item: The item to plot. By default it is the whole catalogue where the command has a
                plot of that, and otherwise the first item.

        Raises:
            InputError: There is no such item, or nothing to plot.
        """
        from twoechelon.report import charts, fonts

        outcomes, report = self._finished.outcomes, self._finished.report
        each_item = (list(own.each()) for own in outcomes.by_item())
        groups = (done for done in each_item if any(outcome.rows for _, outcome in done))
        if not (done := next((g for g in groups if item in (None, g[0][0].item.name)), None)):
            names = list(dict.fromkeys(task.item.name for task in outcomes.tasks))
            raise InputError(f"item is {quoted(item)}. {suggestion(str(item), names[:_SHOWN])}")
        with charts.style(), quietly():
            chart = next(iter(report.overview()), None) if item is None else None
            if not (chart := chart or next(iter(report.plots(done)), None)):
                raise InputError(f"there is no plot of {quoted(done[0][0].item.name)}.")
            fonts.choose(chart.figure)
        return chart.figure

    def _first_tables(self) -> list[TextTable]:
        first = list(itertools.islice(self._finished.printed(), _SHOWN + 1))
        return first if len(first) <= _SHOWN else [*first[:_SHOWN], _MORE]

    def _repr_html_(self) -> str:
        from twoechelon.report import page

        return page.for_notebook(self._first_tables(), self.errors + self.warnings, self.notes)

    def __repr__(self) -> str:
        return "\n".join(map(tables.terminal, self._first_tables())).rstrip()

    def __str__(self) -> str:
        return "\n".join(map(tables.terminal, self._finished.printed())).rstrip()
