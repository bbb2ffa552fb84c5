"""What workers do for the reproduction. It is apart so that they import no plotting library."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import simulation
from twoechelon.files.records import rounded
from twoechelon.model.results import METRICS, Result, SiteResult
from twoechelon.model.system import System
from twoechelon.planning.comparing import comparison
from twoechelon.planning.running import solving


@solving.quietly()
def evaluate(systems: Sequence[System]) -> list[Result]:
    return [_rounded(result) for system in systems for result in comparison.applicable(system)[0]]


@solving.quietly()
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
