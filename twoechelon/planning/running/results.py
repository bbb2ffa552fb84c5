"""What every verb gives to Python."""

import itertools
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

from twoechelon.files.items import Item
from twoechelon.model.errors import InputError, quoted, require_choice, suggestion
from twoechelon.model.system import System
from twoechelon.planning.reading.options import FilePath, Remark, Remarks, as_keywords, in_keywords
from twoechelon.planning.running import saving
from twoechelon.planning.running.finished import Finished
from twoechelon.planning.running.solving import quietly
from twoechelon.report import tables

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_SHOWN = 12  # tables in a notebook or at a prompt, and names in a refusal
_MORE = tables.Table("There is more: see .to_frame(), or print these results.", [], [])


class Results(Remarks):
    """A verb's results for every item. `print` shows them as the command does.

    Attributes:
        notes: What was interpreted, assumed or left out.
        warnings: Figures that may be unreliable. Each is raised as an `AccuracyWarning` too.
        errors: Why items have no result. Only `errors="skip"` lets there be any.
    """

    def __init__(self, finished: Finished, remarks: Collection[Remark]) -> None:
        super().__init__(remarks)
        self._finished = finished

    @property
    def systems(self) -> list[System]:
        """The system behind each item's records. After `optimize` it has the chosen policy."""
        return [Item("", outcome.spec).system for *_, outcome in self._finished if outcome.spec]

    def to_frame(self, table: str = "records") -> "pd.DataFrame":
        """Return a table of the results.

        Args:
            table: "records" has the columns and figures of `--format csv`. With sales, "account"
                says what became of their rows, "left-out" lists those that were not used, and
                "trials" has each forecast method's past errors. Each verb's docstring names any
                other tables that it has.

        Raises:
            InputError: There is no such table. The message lists those that there are.
        """
        import pandas as pd

        finished, verb = self._finished, self._finished.verb
        totals = verb.totals(finished.parts)
        if matcher := finished.given.matcher:
            totals |= {"account": matcher.account, "trials": matcher.fitter.methods}
        require_choice("table", table, [*finished.tables, *totals])
        if table in totals:
            return pd.DataFrame(totals[table])
        frame = pd.DataFrame(finished.rows(table), columns=list(finished.tables[table]))
        empty = {column: float for column in frame if frame[column].isna().all()}
        dates = {"date": "datetime64[ns]"} if "date" in frame else {}
        return frame.astype(empty | dates)

    def save(self, folder: FilePath) -> list[str]:
        """Write the files of `--out` into a folder, which is made if need be.

        Returns:
            Notes on where the results are, and on anything that a file could not keep.

        Raises:
            InputError: The folder cannot be written to, or an input would be overwritten.
        """
        with in_keywords():
            return list(map(as_keywords, saving.save(self._finished, Path(folder))))

    def plot(self, item: str | None = None) -> "Figure":
        """Return the main plot as a Matplotlib figure, to show in a notebook or to `savefig`.

        Args:
            item: The item to plot. By default it is the whole catalogue where the verb has a plot
                of that, and otherwise the first item.

        Raises:
            InputError: There is no such item, or nothing to plot.
        """
        from twoechelon.report import charts, fonts

        finished, verb = self._finished, self._finished.verb
        groups = (group for group in finished.by_item() if any(d.outcome.spec for d in group))
        group = next((g for g in groups if item in (None, g[0].item.system.name)), None)
        if not group:
            names = list(dict.fromkeys(system.name for system in self.systems))
            raise InputError(f"item is {quoted(item)}. {suggestion(str(item), names[:_SHOWN])}")
        with charts.style(), quietly():
            whole = verb.summary_charts(finished.parts) if item is None else ()
            if not (chart := next(itertools.chain(whole, verb.charts(group)), None)):
                raise InputError(f"there is no plot of {quoted(group[0].outcome.name)}.")
            fonts.choose(chart.figure)
        return chart.figure

    def _first_tables(self) -> list[tables.Table]:
        first = list(itertools.islice(self._finished.terminal(), _SHOWN + 1))
        return first[:_SHOWN] + [_MORE] * (len(first) > _SHOWN)

    def _repr_html_(self) -> str:
        from twoechelon.report import page

        return page.for_notebook(self._first_tables(), self.errors + self.warnings, self.notes)

    def __repr__(self) -> str:
        return "\n".join(map(tables.terminal, self._first_tables())).rstrip()

    def __str__(self) -> str:
        return "\n".join(map(tables.terminal, self._finished.terminal())).rstrip()
