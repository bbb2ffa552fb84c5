"""What is said of the forecast that was chosen, and of the calibration."""

from collections.abc import Sequence

from twoechelon.forecasting.choosing import FEWEST_TRIALS, NAIVE, Contest
from twoechelon.forecasting.outlook import Outlook
from twoechelon.model.results import Record
from twoechelon.report.formats import share
from twoechelon.report.tables import Table

_FLAT = 0.02  # a season that stays this close to 1 is not worth a word


def chosen(contest: Contest, outlook: Outlook) -> str:
    low, high, name = outlook.season.min(), outlook.season.max(), outlook.method.name
    season = (
        f"with a season from {low:.2f} to {high:.2f} times the usual week"
        if max(high - 1, 1 - low) > _FLAT
        else "with no season common to the catalogue"
    )
    if contest.trials < FEWEST_TRIALS:
        return (
            f'the forecast is by "{name}", {season}. The history is too short to compare methods.'
        )
    return (
        f'the forecast is by "{name}", {season}. It did best in {contest.trials} trials on past '
        f"sales, where its error was {share(contest.error[name], 0)} of them, and a naive "
        f"forecast's {share(contest.error[NAIVE], 0)}."
    )


def methods(rows: Sequence[Record]) -> list[Table]:
    cells = [
        [
            row["method"] + " (chosen)" * row["chosen"],
            share(row["error"]),
            share(row["loss"]) if row["loss"] is not None else "N/A",
        ]
        for row in rows
    ]
    title = "Methods in past trials, as shares of the sales. Naive repeats the latest days"
    return [Table(title, ["method", "error", "quantile loss"], cells)] * bool(cells)


def records(contest: Contest) -> list[Record]:
    return [
        {
            "method": name,
            "chosen": name == contest.winner,
            "error": error,
            "loss": contest.loss.get(name),
            "trials": contest.trials,
        }
        for name, error in contest.error.items()
    ]
