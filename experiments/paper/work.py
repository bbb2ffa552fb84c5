"""What workers do for the reproduction. It is apart so that they import no plotting library."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import analytic
import simulation
from twoechelon.commands.tasks import quietly
from twoechelon.files.records import rounded
from twoechelon.model.errors import NotApplicableError
from twoechelon.model.results import METRICS, Result, SiteResult
from twoechelon.model.system import System
from twoechelon.planning import comparison


@quietly()
def evaluate(systems: Sequence[System]) -> list[Result]:
    """Return each method's results. The decomposition as its text has it is the method "text"."""
    results = [result for system in systems for result in comparison.applicable(system)[0]]
    for system in systems:
        with suppress(NotApplicableError):
            as_written = analytic.evaluate(system, "decomposition", reading="text")
            results.append(replace(as_written, method="text"))
    return list(map(_rounded, results))


@quietly()
def simulate(system: System, engine: str, customers: int, seed: int) -> list[Result]:
    result = simulation.simulate(system, engine=engine, customers=customers, seed=seed, jobs=1)
    return [_rounded(result)]


def _rounded(result: Result) -> Result:
    """Drop the digits in which processors differ, before any table or plot is made of them."""

    def site(found: SiteResult) -> SiteResult:
        widths = {metric: rounded(width) for metric, width in found.half_width.items()}
        figures: dict[str, Any] = {metric: rounded(getattr(found, metric)) for metric in METRICS}
        return replace(found, half_width=widths, **figures)

    return replace(result, sites=tuple(map(site, result.sites)))
