"""Which of an export's items and sites are which of a network's."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from twoechelon.files.lines import Labels, Lines, Reason, commonest, form
from twoechelon.model.arrays import Bools, Ints


def code_form(name: object) -> str:
    """An item's code keeps its case: 85123A and 85123a may be two items."""
    return unicodedata.normalize("NFKC", str(name))


class Names:
    """Finds a network's names among those of an export's column."""

    def __init__(self, column: Labels, form: Callable[[object], str]) -> None:
        self.values, self.form = column.values, form
        self.by_form: dict[str, list[int]] = {}
        for code, value in enumerate(column.values):
            self.by_form.setdefault(form(value), []).append(code)

    def spellings(self, names: Sequence[str]) -> list[list[int]]:
        """Return each name's codes. Names that differ only in their form get only their own."""
        uses = Counter(map(self.form, names))
        return [
            [
                k
                for k in self.by_form.get(self.form(name), ())
                if uses[self.form(name)] == 1 or self.values[k] == name
            ]
            for name in names
        ]

    def codes_of(self, other: Labels) -> Ints:
        """Return, for each row of another file's column, the code of the same name here or −1."""
        exact = {value: code for code, value in enumerate(self.values)}
        return other.mapped(
            lambda v: exact.get(v, self.by_form.get(self.form(v), [-1])[0]), np.int32
        )


def outside_the_network(lines: Lines, wanted: dict[int, set[int]]) -> Bools:
    """Leave out the items, and each item's sites, that are not `wanted`.

    Return the rows of other items at sites that the network has.
    """
    is_item, is_site = (np.zeros(len(column.values), bool) for column in (lines.item, lines.site))
    is_item[list(wanted)], is_site[list(set().union(*wanted.values()))] = True, True
    if lines.item.header:
        lines.leave_out(lines.item.rows_where(lambda name: not name), Reason.NO_ITEM)
    other_items = lines.leave_out(~is_item[lines.item.codes], Reason.ITEMS_THAT_THE_NETWORK_LACKS)
    # Items have few different sets of sites, so one small table serves them all.
    sets: dict[frozenset[int], int] = {frozenset(): 0}
    set_of = np.zeros(len(is_item), np.int32)
    set_of[list(wanted)] = [
        sets.setdefault(frozenset(sites), len(sets)) for sites in wanted.values()
    ]
    has_site = np.zeros((len(sets), len(is_site)), bool)
    for sites, number in sets.items():
        has_site[number, list(sites)] = True
    elsewhere = ~has_site[set_of[lines.item.codes], lines.site.codes]
    other_sites = lines.leave_out(elsewhere, Reason.SITES_THAT_THE_NETWORK_LACKS)
    for what, column, left in (
        ("items that the", lines.item, other_items),
        ("sites that their item's", lines.site, other_sites),
    ):
        if len(left):
            lines.notes.append(f"{what} network lacks: {commonest(column, left)}.")
    _warn_of_near_misses(lines, is_item, other_items)
    at_our_sites = np.zeros(len(lines.row), bool)
    at_our_sites[other_items] = is_site[lines.site.codes[other_items]]
    return at_our_sites


def _warn_of_near_misses(lines: Lines, is_item: Bools, other_items: Ints) -> None:
    """A spreadsheet drops a code's leading zeros, and people its case."""
    if not len(other_items):
        return
    ours = {form(lines.item.values[k]).lstrip("0") for k in np.flatnonzero(is_item)}
    is_near = lines.item.rows_where(lambda name: form(name).lstrip("0") in ours)
    if len(near := other_items[is_near[other_items]]):
        lines.warnings.append(
            f"{commonest(lines.item, near)} differ from items of the network only in case or "
            "leading zeros, and were left out as other items. If they are the same, correct the "
            'code, or name it in a "replaces" column of the network.'
        )
