"""Spec files of any format, as checked items."""

from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from twoechelon.files.networks import figures, table, table_spec, toml_spec
from twoechelon.files.networks.items import Content, Draft, Entry, Source, build
from twoechelon.files.tables import text
from twoechelon.files.tables.hints import Hints
from twoechelon.model.errors import InputError
from twoechelon.model.system import System

_TABLES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".html", ".htm", ".xml")
_NO_HINTS = Hints()


def is_toml(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def read(
    path: Path,
    optional: Collection[str] = (),
    hints: Hints = _NO_HINTS,
    content: Content | None = None,
) -> Source:
    """Return a file's valid items and all of its faults. The `optional` keys may be left out.

    With its `content` given, the path only names it.
    """
    source = Source(path)
    return completed(source, drafts(source, optional, hints, content), optional, hints)


def drafts(
    source: Source, optional: Collection[str], hints: Hints, content: Content | None
) -> Iterator[Draft]:
    """Yield a file's systems unchecked, and add to `source` what there is to say of it."""
    try:
        source.content = _load(source.path) if content is None else content
        for draft in _drafts(source, optional, hints):
            source.sites |= {str(entry.keys.get("name", "")) for entry in draft.entries}
            source.sites |= {entry.role for entry in draft.entries}
            yield draft
    except InputError as error:
        source.faults.extend(fault._replace(place=str(source.path)) for fault in error.faults)


def completed(
    source: Source, drafts: Iterable[Draft], optional: Collection[str], hints: Hints
) -> Source:
    """Check each draft, and add it to the source's items or its faults to the source's."""
    for draft in drafts:
        try:
            source.items.append(build(draft, optional))
        except InputError as error:
            source.faults.extend(error.faults)
    source.faults = list(dict.fromkeys(source.faults))  # a template's are the same for every item
    if hints.settings and source.items:
        given_values = ", ".join(map(str, reversed(hints.settings)))
        source.notes.append(f"sites that lack a value have that of {given_values}.")
    return source


def _load(path: Path) -> bytes:
    if not (is_toml(path) or path.suffix.lower() in _TABLES):
        raise InputError("its format is not known. Give a .toml, .csv, .tsv or .xlsx file.")
    return text.load(path)


def _drafts(source: Source, optional: Collection[str], hints: Hints) -> Iterator[Draft]:
    content, optional = source.content, [*optional, *["demand_rate"] * hints.with_sales]
    if isinstance(content, list):
        return (_draft(system, hints, is_template=len(content) == 1) for system in content)
    if isinstance(content, bytes) and is_toml(source.path):
        return toml_spec.drafts(content, hints, source)
    return table_spec.drafts(table.read(source.path, content, hints, optional), source)


def _draft(system: System, hints: Hints, is_template: bool) -> Draft:
    """Take a system apart, so that it can be given settings and sales like one from a file."""
    reader = figures.Reader(toml_spec.clock_of({}, hints), ".")
    entries: list[Entry] = []
    for site in (node.site for node in system.policy_nodes):
        keys = {
            key: value for key in site.model_fields_set if (value := getattr(site, key)) is not None
        }
        entry = toml_spec.entry_of(site.role, keys, f"{system.name}, {site.role}", reader, hints)
        entries.append(entry._replace(row=len(entries)))
    return Draft(system.name, system.name, entries, is_template)
