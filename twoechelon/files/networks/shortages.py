"""Whether a site's customers wait or leave, in the words that tables have for it."""

from typing import Any

from twoechelon.files.tables import headers, sheets
from twoechelon.model.errors import quoted

KEYS = ("shortage", "lost_sales", "backorders_allowed")
_YES, _NO = ("yes", "y", "true", "1", "x"), ("no", "n", "false", "0")
_WORDS = dict.fromkeys(("lost", "lostsale", "lostsales", "lose"), "lost")
_WORDS |= dict.fromkeys(("backorder", "backorders", "backordered", "backlog", "wait"), "backorder")


def settle(keys: dict[str, Any]) -> dict[str, str]:
    """Put `shortage` in place of any of the `KEYS`. Return any key's problem."""
    found = {}
    for key in (key for key in KEYS if key in keys):
        word = headers.plain(sheets.text_of(cell := keys.pop(key)))
        if key != "shortage" and word in _YES + _NO:
            word = "lost" if (word in _YES) == (key == "lost_sales") else "backorder"
        if word not in _WORDS:
            advice = "" if key == "shortage" else ', or ignore the column with --column "HEADER="'
            return {key: f'{key} is {quoted(cell)}. Give "backorder" or "lost"{advice}.'}
        found[key] = _WORDS[word]
    if len(set(found.values())) > 1:
        return {"shortage": f"{' and '.join(found)} contradict each other. Keep one of them."}
    keys.update(("shortage", word) for word in found.values())
    return {}
