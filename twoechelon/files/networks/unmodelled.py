"""Columns that would change the answer, but that the model has no place for."""

from collections.abc import Callable, Iterator, Mapping

from twoechelon.files.tables import headers, numbers, time_units
from twoechelon.model.errors import quoted

_NO = ("no", "n", "false", "0", "00")
_ECHELONS = (
    "every retailer is supplied by the one warehouse here. A third echelon adds waits, so "
    "service is lower than shown."
)
_EFFECTS = {
    "cycle service": "targets and service here are fill rates, which as a rule are the higher of "
    "the two. A fill-rate target of the same figure gives too little stock for it.",
    "shelf life": "stock never expires here. Where it does, cost is higher and service lower than "
    "shown, and order quantities may be too large.",
    "source": _ECHELONS,
    "tier": _ECHELONS,
}


def warnings(
    unused: Mapping[int, str], cells: Callable[[int], set[object]], retailers: set[str]
) -> Iterator[tuple[int, str]]:
    """Yield each such column's position and warning, unless its cells ask for nothing more."""
    for position, header in sorted(unused.items()):
        if meaning := headers.meaning(header, headers.UNMODELLED):
            filled = (time_units.split(c)[0] for c in cells(position) if not numbers.is_blank(c))
            if _matters(meaning.key, set(map(headers.plain, filled)), retailers):
                yield position, f"{quoted(header)} is not modelled: {_EFFECTS[meaning.key]}"


def _matters(kind: str, values: set[str], retailers: set[str]) -> bool:
    if kind == "source":
        return bool(values & set(map(headers.plain, retailers)))
    if kind == "tier":
        return len(values) > 2
    return bool(values - set(_NO))
