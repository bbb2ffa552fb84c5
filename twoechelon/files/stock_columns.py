"""Stock lists and open orders are read as closed files, since no list of spellings is complete.

Each column of numbers or of states is used, is known to be harmless, or is named in a warning.
"""

import re
from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from twoechelon.files import columns, dates, frames, headers, numbers
from twoechelon.files.columns import Column, Layout
from twoechelon.files.export_columns import Columns, Known
from twoechelon.files.headers import Meaning
from twoechelon.files.lines import form
from twoechelon.files.options import ReadingOptions
from twoechelon.files.table import Table, text_of
from twoechelon.model.errors import option, quoted

UNSELLABLE = (
    r"unavailable|unsellable|unsal\w+|unfulfillable|unusable|(?:non|not) (?:sal|sell|avail|nett)\w+"
    r"|damaged?|quarantined?|blocked|expired|defective|faulty|broken|rejected|scrap\w*|recalled"
    r"|inspection|qc|qa|hold|held|restricted|spoil\w+|missing"
)
COMMITTED = r"committed|reserved|allocated|picked|sales orders?|not shipped"
NET = r"available|avail|fulfillable|free|atp"  # of what is unsellable and of what is committed
SELLABLE = r"sellable|saleable|salable|usable|unrestricted|nettable"
NEVER_COMING = (
    r"draft|rfq|requests? for \w+|quotes?|quotation|blanket|framework|contract|agreement|returns?"
    r"|credit|deleted|rejected|declined|planned|propos\w+|suggest\w+|requisition|unapproved"
    r"|unconfirmed|not (?:approved|confirmed)|to approve|(?:pending|awaiting|for) approval|sales"
)
DUE = r"due|eta|expected|required|need\w*|promised|arrival|target|scheduled|planned|delivery"
OUTSTANDING = r"still|remaining|outstanding|open|balance|unreceived|undelivered|left|to be|due"
_SOURCE = r"from|source|origin|sending"
_PACKS = r"packs?|cases?|cartons?|box(?:es)?|pallets?"
_MONEY = r"prices?|costs?|values?|valuation|amount|rate|tax|vat|discount|margin|currency|subtotal"
# What describes an item, a plan or a document, and says nothing of how much there is.
_HARMLESS_NUMBERS = (
    r"^(?!.*\b(?:qty|quantity|units|stock)\b).*\b(?:ids?|codes?|no$|number$|ref\w*|sku|ean|upc|gtin"
    r"|barcode|line|row|position|document|days?|weeks?|year|month|age)|weight|volume|size|length"
    r"|width|height|min\w*|max\w*|reorder|safety|par|low|suggested|recommended|forecast|sold|lead"
    r"|days of|weeks of|moq|percent|billed|invoiced"
)
_NAMES = r"names?|title|desc\w*|supplier|vendor|^(?:item|product|material|part)$"
_HARMLESS_TEXT = (
    rf"{_NAMES}|item|product|material|part|brand|category|group|department|family|colou?r"
    r"|size|variant|option|handle|manufacturer|buyer|user|by|notes?|comments?|memo"
    r"|remarks?|ids?|codes?|no|number|ref\w*|sku|asin|fnsku|barcode|document|order|po|currency|city"
    r"|country|region|address|company|aisle|rack|zone|uom|unit|abc|carrier|terms|date|time"
)
_STATE = r"status|state|condition|disposition|quality|availability|stage|type|kind"
_OF_NO_STOCK = r"payment|financial|billing|invoice|(?:item|product|material|site|store) type"
# Each key of a column of numbers, and the words that show it. The first that fits holds.
_STOCK_FIGURES = {
    "unsellable": UNSELLABLE,
    "committed": COMMITTED,
    "projected": r"projected|forecasted|virtual|inventory position|stock position",
    "": _HARMLESS_NUMBERS + rf"|(?:{_PACKS}) (?:qty|quantity)|^(?:case )?pack$",
    "on_order": r"inbound|incoming|on ?order|ordered|in ?transit|on (?:po|purchase)|open po",
    "available": f"{NET}|{SELLABLE}",
    "total": r"^total(?: qty| quantity| units| stock)?$",
}
_ORDER_FIGURES = {
    "pack": rf"(?:{_PACKS}) (?:qty|quantity|size)|per (?:{_PACKS})|case pack|conversion",
    "": _HARMLESS_NUMBERS + r"|^(?:purchase )?order$|^po$|^(?:net |grand |line )?total$",
    "outstanding": OUTSTANDING,
    "received": r"received|delivered|receipted|cancell?ed",
    "shipped": r"shipped|dispatched",
    "total": r"total|base|stock",
}
FIGURES = tuple({*_STOCK_FIGURES, *_ORDER_FIGURES} - {"", "outstanding"})
# A mark in a column of flags takes a row out, or with the second its lack does.
_STOCK_FLAGS = f"{UNSELLABLE}|{COMMITTED}", f"{SELLABLE}|available"
_ORDER_FLAGS = (
    r"delet\w+|cancell?ed|void\w*|closed|completed?|draft|rejected|returns?|^received$",
    r"approved|confirmed|released|open",
)
_FEW_STATES = 12  # a column with more different texts names things
_PATH = re.compile(r"\s*[/>\\:|]\s*")


def says(pattern: str, text: object) -> bool:
    """Say whether some whole words of a header or a cell fit a pattern."""
    return bool(re.search(rf"\b(?:{pattern})\b", " ".join(headers.words(text))))


def item_in(text: str) -> str:
    """Return the code in "[A1] Mug"."""
    return coded[1] if (coded := re.match(r"\[(.+?)\] ", text)) else text


def site_in(text: str, sites: Collection[str]) -> str:
    """Return the part of "Hub/Stock/Shelf 2" that is among the forms of `sites`, or else all."""
    return next((part for part in (text, *_PATH.split(text)) if form(part) in sites), text)


def outermost(text: str) -> str:
    return _PATH.split(text)[0]


def sites_across(head: Sequence[object], sites: Collection[str]) -> dict[int, tuple[str, str]]:
    """Return the site and the rest of each header such as "In stock [North]", if several are."""
    found, shown = dict[int, tuple[str, str]](), list(map(headers.shown, head))
    for site in sorted(filter(None, sites), key=len):  # so "North East" holds, and not "North"
        name = re.compile(rf"(?i)(?<![^\W_]){re.escape(site)}(?![^\W_])")
        found |= {k: (site, name.sub("\0", h, 1)) for k, h in enumerate(shown) if name.search(h)}
    if len({site for site, _ in found.values()}) < 2:
        return {}
    for layout in {layout for _, layout in found.values() if re.search(r"[(\[]\0", layout)}:
        alike = re.compile(re.escape(layout).replace("\0", "(.+)"))
        found |= {k: (m[1], layout) for k, h in enumerate(shown) if (m := alike.fullmatch(h))}
    return {
        position: (site, re.sub(r"[(\[]?\0[)\]]?", " ", layout).strip(" -_:") or "on_hand")
        for position, (site, layout) in found.items()
    }


def in_one_lot(table: Table, sites: Collection[str]) -> Table:
    """Load a table, and give one that has columns for each of the `sites` a row for each."""
    lots, head = list(frames.lots_of(table)), table.head
    cells = pd.concat(lots) if lots else pd.DataFrame()
    if len(cells) and (across := sites_across(head, sites)):
        shared = [k for k in range(len(head)) if k not in across]
        figures = list(dict.fromkeys(figure for _, figure in across.values()))
        position_of, parts = {pair: k for k, pair in across.items()}, []
        for site in dict.fromkeys(site for site, _ in across.values()):
            own = {
                f: cells[position_of[site, f]] if (site, f) in position_of else "" for f in figures
            }
            parts.append(cells[shared].assign(site=site, **own))
        head = [*(head[k] for k in shared), "site", *figures]
        cells = pd.concat(parts).sort_index(kind="stable").set_axis(range(len(head)), axis=1)
    return table._replace(head=head, lots=lambda _: iter([cells]), is_large_text=False)


def close(
    found: Columns, rows: pd.DataFrame, figure: str, options: ReadingOptions, known: Known
) -> None:
    """Give a use to the columns that the vocabulary left, and warn of those that have none."""
    layout, marks, is_stock = found.layout, found.marks, figure == "on_hand"
    sure: dict[int, str] = {}
    for key in (*FIGURES, "expiry", "source", "status", "cancelled"):  # each may have several
        own = [layout.columns.pop(key)] if key in layout.columns else marks.pop(key, [])
        layout.unused.update((column.position, column.header) for column in own)
        if key in FIGURES:
            sure |= {column.position: key for column in own}
        layout.faults[:] = [fault for fault in layout.faults if f"both give {key}." not in fault]
    cells = {
        position: [text_of(frames.plain(cell)) for cell in rows[position].unique()]
        for position in range(rows.shape[1])
    }
    _labels_by_value(layout, cells, known)
    owed = layout.columns.get("backorders")
    if owed and owed.meaning.rank >= 0 and says("shortage|stockout", owed.header):
        layout.drop("backorders")
        if any(says(r"reorder|min\w*|projected", header) for header in layout.unused.values()):
            cells[owed.position] = []  # a report's suggestion, and no fact
    for position, header in sorted(
        layout.unused.items(), key=lambda p: not says(OUTSTANDING, p[1])
    ):
        texts = [text for text in cells[position] if not numbers.is_blank(text) and text != header]
        use = columns.chosen(header, options) or _use(header, texts, cells[position], is_stock)
        if use in ("", "?") and position in sure:
            use = sure[position]
        column = Column(position, header, Meaning(use, 1))
        main = {"outstanding": "units", "due": "date", "available": "on_hand"}.get(use, "")
        if main and _gives_way(layout, main):
            layout.drop(main)
            layout.columns[main] = column
        elif use == "?" and _is_superseded(header, layout):
            continue
        elif use == "?":
            keys = (
                "unsellable, committed, backorders or on_order" if is_stock else "units or received"
            )
            layout.log.warn(
                f"the numbers in {quoted(header)} are not understood, and are not used. Say what "
                f"they are with {option('column', f'{header}=KEY')} ({keys}), or ignore them with "
                f"{option('column', f'{header}=')}."
            )
        elif use in (*FIGURES, "expiry", "source", "status", "state", "cancelled", "counts"):
            marks.setdefault(use, []).append(column)
        else:
            continue
        del layout.unused[position]


def _is_superseded(header: str, layout: Layout) -> bool:
    """What was ordered is harmless beside what is outstanding."""
    meaning, units = headers.meaning(header, headers.OPEN_ORDERS), layout.columns.get("units")
    return bool(meaning and meaning.key == "units" and units and says(OUTSTANDING, units.header))


def _gives_way(layout: Layout, key: str) -> bool:
    """A quantity ordered does to what is outstanding, and a bare "Date" to a due date."""
    if not (column := layout.columns.get(key)):
        return True
    if key == "on_hand" or column.meaning.rank < 0:
        return False
    return not says(DUE if key == "date" else OUTSTANDING, column.header)


def _use(header: str, texts: list[str], all_texts: list[str], is_stock: bool) -> str:
    """Return a column's key, "" if it is harmless, or "?" for numbers that may matter."""
    if is_stock and says(r"expir[ye]s?|expiration|exp|best before|use by|bbd|sled", header):
        return "" if says("days?", header) else "expiry"
    if not texts:
        is_coming = is_stock and says(_STOCK_FIGURES["on_order"], header)
        return "on_order" if is_coming else ""
    if says(_OF_NO_STOCK, header):
        return ""
    if not is_stock and says(_SOURCE, header) and not says("date|document", header):
        return "source"
    are_numbers = 2 * sum(map(numbers.is_number, texts)) > len(texts)
    if says("date", header) or (not are_numbers and dates.looks_like_one(texts[0])):
        if not is_stock and says(r"cancell?ed|closed|deleted", header):
            return "cancelled"
        return "due" if not is_stock and says(DUE, header) else ""
    takes_out, keeps = _STOCK_FLAGS if is_stock else _ORDER_FLAGS
    if says(_STATE, header) and not (are_numbers and says(f"{takes_out}|qty|quantity", header)):
        return "state" if says("^(?:type|kind)$", header) else "status"
    is_flag = {*texts} <= {"0", "1"} and not (is_stock or says("qty|quantity", header))
    if is_flag or not are_numbers:
        for key, pattern in (("cancelled", takes_out), ("counts", keeps)):
            if says(pattern, header):
                return key
    if not are_numbers:
        doubtful = UNSELLABLE if is_stock else NEVER_COMING
        if not says(_NAMES, header) and any(says(doubtful, t) for t in texts[:_FEW_STATES]):
            return "state"
        is_named = says(f"{_HARMLESS_TEXT}|{_MONEY}", header)
        return "" if is_named or len(all_texts) > _FEW_STATES else "state"
    if says(_MONEY, header):
        return "?" if is_stock and says("amount", header) and says(takes_out, header) else ""
    figures = _STOCK_FIGURES if is_stock else _ORDER_FIGURES
    is_zero = not any(re.search("[1-9]", text) for text in texts)
    is_label = is_zero or says("^(?:supplier|vendor|item|brand|category)$", header)
    return next((k for k, words in figures.items() if says(words, header)), "" if is_label else "?")


def _labels_by_value(layout: Layout, cells: Mapping[int, list[str]], known: Known) -> None:
    """The item's column, and the site's, is the one that has the names of the other files."""
    for key in ("item", "site"):
        names, column = set(map(form, known.get(key, ()))), layout.columns.get(key)
        if not names or (column and column.meaning.rank < 0):
            continue

        def share(position: int, key: str = key, names: set[str] = names) -> float:
            texts = set(filter(None, cells[position]))
            read = {form(item_in(t) if key == "item" else site_in(t, names)) for t in texts}
            return len(read & names) / max(min(len(read), len(names)), 1)

        rivals = {
            position: header
            for position, header in layout.unused.items()
            if not says(f"{_SOURCE}|supplier|vendor|qty|quantity|{_MONEY}", header)
        }
        if column and share(column.position):
            is_clear = key == "item" or says("to|destination", column.header)
            rivals = {k: h for k, h in rivals.items() if says("to|destination", h) and not is_clear}
        best = max(rivals, key=share, default=None)
        if best is not None and share(best) >= 0.5:
            layout.drop(key)
            layout.columns[key] = Column(best, layout.unused.pop(best), Meaning(key, 1))
            layout.faults[:] = [text for text in layout.faults if f"both give {key}." not in text]


def counts_packs(header: str) -> bool:
    return says(_PACKS, header)
