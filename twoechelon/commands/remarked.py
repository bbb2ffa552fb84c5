"""A run's remarks and refusals as Python has them, with keywords in place of flags."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from twoechelon.model.errors import AccuracyWarning, InputError, printable, worded
from twoechelon.model.remarks import ERROR, NOTE, WARNING, Remark, lines


class Remarked:
    """What there is to say of an input or a result.

    Attributes:
        notes: What was interpreted, assumed or left out.
        warnings: Figures that may be unreliable. Each is raised as an `AccuracyWarning` too.
        errors: Why items have no result. Only `errors="skip"` lets there be any.
    """

    def __init__(self, remarks: Sequence[Remark]) -> None:
        errors = [line for remark in dict.fromkeys(remarks) for line in lines([remark], ERROR)]
        self.notes, self.warnings, self.errors = (
            tuple(worded(text, for_python=True) for text in texts)
            for texts in (lines(remarks, NOTE), lines(remarks, WARNING), errors)
        )


def raise_warnings(remarked: Remarked, stacklevel: int) -> None:
    for text in remarked.warnings + remarked.errors:
        warnings.warn(printable(text), AccuracyWarning, stacklevel=stacklevel + 1)


def for_python(error: InputError) -> InputError:
    faults = (
        fault._replace(place=worded(fault.place, True), text=worded(fault.text, True))
        for fault in error.faults
    )
    return type(error)(*faults)


@contextmanager
def in_keywords() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise for_python(error) from None
