"""A catalogue's calibration, for today or for each refit of a backtest."""

from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np

from analytic.optimiser.corrections import NONE, Correction
from twoechelon.catalogue.history import History
from twoechelon.files.items import POLICY, Item, build
from twoechelon.forecasting import freaks
from twoechelon.forecasting.choosing import FEWEST_TRIALS
from twoechelon.forecasting.outlook import USUAL_HOLD, Demand
from twoechelon.model.errors import InputError
from twoechelon.planning.calibrating import rule
from twoechelon.planning.calibrating.replaying import Calibrate, Trials
from twoechelon.planning.calibrating.rule import Calibration, Tallies
from twoechelon.planning.reading.inputs import Inputs
from twoechelon.planning.reading.selling import Panel, sample
from twoechelon.planning.running.tasks import Task
from twoechelon.planning.running.verb import Runner

_SAMPLED_ROWS = 480  # sites: about 50 items, whose mean fill rate is then known to half a point


def for_today(
    given: Inputs, items: Collection[Item], order_quantities: bool, run: Runner
) -> Correction:
    """Return the correction for the day after any sales end, and say what it is."""
    if not (given.matcher and (fitter := given.fitter).selling and items):
        return NONE
    [found] = calibrations(given, items, [fitter.today.day], order_quantities, run)
    fitter.explained += found.sentences()
    return found.correction


def calibrations(
    given: Inputs, items: Collection[Item], days: Sequence[int], order_quantities: bool, run: Runner
) -> list[Calibration]:
    """Return one for each of these rising days, from a sample of these items."""
    fitter = given.fitter
    calendar, years = fitter.chooser.totals.calendar, []
    for day in days:
        end = int(calendar.edges[calendar.complete(day)])  # a week's sales are known once it ends
        years.append([*(trial for trial in fitter.chooser.trial_days(day) if trial < end), end])
    years = [year for year in years if len(year) > FEWEST_TRIALS]
    chosen = sample(
        filter(None, (fitter.selling.get((i.place, i.name)) for i in items)), _SAMPLED_ROWS
    )
    if not (years and chosen):
        return [Calibration()] * len(days)
    trial_days = range(years[0][0], years[-1][-1], USUAL_HOLD)
    edges = sorted({day for year in years for day in year})
    histories = list(map(fitter.history, chosen))
    are_freaks = freaks.periods(Panel(chosen, histories).totals)
    panel = Panel(
        [item._replace(given=item.given and item.given.before(calendar.days)) for item in chosen],
        list(map(History.without, histories, are_freaks)),
    )
    demands = [panel.demand(fitter.chooser.outlook(day), USUAL_HOLD) for day in trial_days]
    tasks = []
    for item, history, rows in zip(chosen, panel.histories, panel.totals.rows(), strict=True):
        with suppress(InputError):  # it is valid only without the sites that have stopped selling
            own = [Demand(demand.rate[rows], demand.sd[rows]) for demand in demands]
            tasks.append(Task(build(item.unfitted(), POLICY), data=Trials(history, own, edges)))
    outcomes = list(run(Calibrate(order_quantities=order_quantities), tasks))
    given.sources[-1].warnings += [
        f"{o.name} is left out of the calibration: {o.faults[0]}" for o in outcomes if o.crashed
    ]
    done = [(task.data, o.summary) for task, o in zip(tasks, outcomes, strict=True) if o.summary]
    so_far = [np.array(figure) for figure in zip(*(summary for _, summary in done), strict=True)]
    found = []
    is_flattered = np.median(np.diff(calendar.edges)) > max(np.median(panel.exposure), 1)
    for day, year in zip(days[-len(years) :], years if done else (), strict=False):
        # A new item has no policy at first, and no correction would have helped it.
        on_sale = [trials.demands[trial_days.index(year[0])].rate.any() for trials, _ in done]
        tallies = (
            np.diff(figure[on_sale][:, np.searchsorted(edges, year)], axis=1) for figure in so_far
        )
        found.append(rule.calibration(Tallies(*tallies), day - year[0], is_flattered))
    return [Calibration()] * (len(days) - len(found)) + found
