"""A network in any form, as the keys that it gives for each site."""

import tomllib
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from twoechelon.files import encodings, network_rows, network_table, site_keys, time_units
from twoechelon.files.items import Content, Draft, Entry, Source, build
from twoechelon.files.options import Hints
from twoechelon.model.errors import Fault, InputError, quoted, suggestion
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
    return encodings.load(path)


def _drafts(source: Source, optional: Collection[str], hints: Hints) -> Iterator[Draft]:
    content, optional = source.content, [*optional, *["demand_rate"] * hints.with_sales]
    if isinstance(content, list):
        return (_draft(system, hints, is_template=len(content) == 1) for system in content)
    if isinstance(content, bytes) and is_toml(source.path):
        return toml_drafts(content, hints, source)
    return network_rows.drafts(network_table.read(source.path, content, hints, optional), source)


def _draft(system: System, hints: Hints, is_template: bool) -> Draft:
    """Take a system apart, so that it can be given settings and sales like one from a file."""
    reader = site_keys.Reader(clock_of({}, hints), ".")
    entries: list[Entry] = []
    for site in (node.site for node in system.policy_nodes):
        keys = {
            key: value for key in site.model_fields_set if (value := getattr(site, key)) is not None
        }
        entry = entry_of(site.role, keys, f"{system.name}, {site.role}", reader, hints)
        entries.append(entry._replace(row=len(entries)))
    return Draft(system.name, system.name, entries, is_template)


_KEYS = ("name", "time_unit", "replaces", "warehouse", "retailers")
_ROLES = {"warehouse": ("warehouse", "[warehouse]"), "retailers": ("retailer", "[[retailers]]")}


def content_of(data: bytes, hints: Hints) -> tuple[str, str]:
    """Return the file's text with plain line ends, and its encoding."""
    content, encoding = encodings.decode(data, hints.encoding)
    return content.replace("\r\n", "\n").replace("\r", "\n"), encoding


def clock_of(document: Any, hints: Hints) -> site_keys.Clock:
    unit = time_units.named(document["time_unit"]) if "time_unit" in document else hints.time_unit
    typed = site_keys.units_in(s.value for s in hints.settings if s.key in time_units.POWERS)
    return site_keys.clock({}, typed, hints._replace(time_unit=unit))


def toml_drafts(data: bytes, hints: Hints, source: Source) -> Iterator[Draft]:
    """Yield the file's one system."""
    path, (content, encoding) = source.path, content_of(data, hints)
    try:
        document = tomllib.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid TOML: {str(error)[:200]}. Correct that line.") from None
    faults = [
        Fault(str(path), f"{quoted(key)} is not a key of a system. {suggestion(key, _KEYS)}")
        for key in document
        if key not in _KEYS
    ]
    reader, entries = (
        site_keys.Reader(clock_of(document, hints), hints.decimal or "."),
        list[Entry](),
    )
    for key, (role, form) in _ROLES.items():
        tables = document.get(key, [])
        for number, keys in enumerate(tables if isinstance(tables, list) else [tables], start=1):
            place = f"{path}, {role}" + (f" {number}" if role == "retailer" else "")
            if isinstance(keys, dict):
                entries.append(
                    entry_of(role, keys, place, reader, hints)._replace(row=len(entries))
                )
            else:
                faults.append(Fault(place, f"it is no table of keys. Start it with {form}."))
    source.notes.extend(encodings.encoding_notes(encoding, hints.encoding))
    source.notes.extend(site_keys.clock_notes(reader.clock, []))
    old = document.get("replaces", [])
    replaces = tuple(map(str, old if isinstance(old, list) else [old]))
    name = document.get("name", path.stem)
    yield Draft(name, str(path), entries, not replaces, tuple(faults), replaces)


def entry_of(
    role: str, keys: dict[str, Any], place: str, reader: site_keys.Reader, hints: Hints
) -> Entry:
    place += f" ({keys['name']!s:.60})" if keys.get("name") else ""
    typed, problems = site_keys.with_settings(keys, role, hints), {}
    typed.pop("role", None)
    keys |= typed
    if isinstance(keys.get("lane"), str):
        keys["lane"] = keys["lane"].strip().lower()
    for key in [key for key in keys if key not in ("lane", "shortage")]:
        timed = key in time_units.POWERS and type(keys[key]) in (int, float)
        if key in typed or timed or key == "holding_rate":
            try:
                keys.update([reader.figure(value := keys.pop(key), key, typed=True)])
            except ValueError as error:
                problems[key] = f"{key} is {quoted(value)}, {error}"
    unit_cost = keys.get("unit_cost")
    problems |= site_keys.settle(keys) | site_keys.settle_holding(keys, reader.clock)
    faults = tuple(Fault(place, problem, key) for key, problem in problems.items())
    return Entry(role, keys, lambda _: place, faults, unit_cost=unit_cost)
