"""The choice between the two analytic methods."""

from analytic.decomposition import method as decomposition
from analytic.refined import method as refined
from twoechelon.model.errors import require_choice
from twoechelon.model.results import Result
from twoechelon.model.system import System

METHODS = ("refined", "decomposition")
READINGS = decomposition.READINGS


def evaluate(system: System, method: str = "refined", *, reading: str = "tables") -> Result:
    """Return every site's long-run metrics, without sampling.

    Args:
        system: The sites and their policies.
        method: "refined" takes compound Poisson demand, and constant, gamma or phase-type transit
            with no overtaking. "decomposition" is the method of Karaman (2017), for single units
            and queue lanes with phase-type transit.
        reading: For the decomposition, the reading of the paper that gives its "tables", or the
            one that follows its "text".

    Returns:
        The metrics. A figure that may be far off is named in `.warnings`, and raised as an
        `AccuracyWarning`.

    Raises:
        InputError: `method` or `reading` is not one of these.
        NotApplicableError: The method cannot take this system. The message says which can.
    """
    require_choice("method", method, METHODS)
    require_choice("reading", reading, READINGS)
    if method == "refined":
        result = refined.evaluate(system)
    else:
        result = decomposition.evaluate(system, reading)
    result._warn()
    return result
