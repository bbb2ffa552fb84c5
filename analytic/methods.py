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

    "refined" takes every kind of system. "decomposition" is the method of Karaman (2017), for queue
    lanes with phase-type transit, in the `reading` that gives its "tables" or follows its "text".
    """
    require_choice("method", method, METHODS)
    require_choice("reading", reading, READINGS)
    if method == "refined":
        result = refined.evaluate(system)
    else:
        result = decomposition.evaluate(system, reading)
    result._warn()
    return result
