"""Each analytic method that applies, beside a simulation."""

from collections.abc import Sequence

import numpy as np

import analytic
from analytic.methods import METHODS
from twoechelon.model.errors import NotApplicableError
from twoechelon.model.results import (
    ERROR_FLOOR,
    METRICS,
    Record,
    Result,
    SiteResult,
    relative_error,
)
from twoechelon.model.system import System
from twoechelon.report.summaries import Errors


def applicable(system: System, reading: str = "tables") -> tuple[list[Result], list[str]]:
    """Return the results of the methods that take this system, and why the others do not."""
    results, reasons = [], []
    for method in METHODS:
        try:
            results.append(analytic.evaluate(system, method, reading=reading))
        except NotApplicableError as error:
            cause = error.faults[0].text.split(". ")[0]
            place = f" at {error.faults[0].place}" * (
                error.faults[0].place not in ("", system.name)
            )
            reasons.append(f"{method.capitalize()} does not apply{place}: {cause}.")
    return results, reasons


def records(simulated: Result, results: Sequence[Result]) -> list[Record]:
    """Return every method's records, with their relative errors, and then the simulation's."""
    return [
        record | {f"{m}_relative_error": relative_error(found, truth, m) for m in METRICS}
        for result in results
        for record, found, truth in zip(
            result.to_records(), result.sites, simulated.sites, strict=True
        )
    ] + simulated.to_records()


def signed_error(found: SiteResult, truth: SiteResult, metric: str) -> float:
    """Return the error: in a service level as it is, and otherwise relative to at least a floor."""
    ours, true = getattr(found, metric), getattr(truth, metric)
    scale = {"service_level": 1, "lead_time": true or 1}.get(metric, max(true, ERROR_FLOOR))
    return float((ours - true) / scale)


def worst_errors(name: str, simulated: Result, result: Result) -> Errors:
    pairs = list(zip(result.sites, simulated.sites, strict=True))
    inventory, backorders, service = (
        float(np.fmax.reduce([abs(signed_error(*pair, metric)) for pair in pairs]))
        for metric in Errors._fields[2:]
    )
    return Errors(name, result.method, inventory, backorders, service)
