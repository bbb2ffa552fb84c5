"""A system as a TOML file."""

import tomllib
from collections.abc import Iterator
from typing import Any

from twoechelon.files.networks import figures, shortages
from twoechelon.files.networks.items import Draft, Entry, Source
from twoechelon.files.tables import text, time_units
from twoechelon.files.tables.hints import Hints
from twoechelon.model.errors import Fault, InputError, quoted, suggestion

_KEYS = ("name", "time_unit", "replaces", "warehouse", "retailers")
_TABLES = {"warehouse": ("warehouse", "[warehouse]"), "retailers": ("retailer", "[[retailers]]")}


def content_of(data: bytes, hints: Hints) -> tuple[str, str]:
    """Return the file's text with plain line ends, and its encoding."""
    content, encoding = text.decode(data, hints.encoding)
    return content.replace("\r\n", "\n").replace("\r", "\n"), encoding


def clock_of(document: Any, hints: Hints) -> figures.Clock:
    unit = time_units.named(document["time_unit"]) if "time_unit" in document else hints.time_unit
    typed = figures.units_in(s.value for s in hints.settings if s.key in time_units.POWERS)
    return figures.clock({}, typed, hints._replace(time_unit=unit))


def drafts(data: bytes, hints: Hints, source: Source) -> Iterator[Draft]:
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
    reader, entries = figures.Reader(clock_of(document, hints), hints.decimal or "."), list[Entry]()
    for key, (role, form) in _TABLES.items():
        tables = document.get(key, [])
        for number, keys in enumerate(tables if isinstance(tables, list) else [tables], start=1):
            place = f"{path}, {role}" + (f" {number}" if role == "retailer" else "")
            if isinstance(keys, dict):
                entries.append(
                    entry_of(role, keys, place, reader, hints)._replace(row=len(entries))
                )
            else:
                faults.append(Fault(place, f"it is no table of keys. Start it with {form}."))
    source.notes.extend(text.encoding_notes(encoding, hints.encoding))
    source.notes.extend(figures.clock_notes(reader.clock, []))
    old = document.get("replaces", [])
    replaces = tuple(map(str, old if isinstance(old, list) else [old]))
    name = document.get("name", path.stem)
    yield Draft(name, str(path), entries, not replaces, tuple(faults), replaces)


def entry_of(
    role: str, keys: dict[str, Any], place: str, reader: figures.Reader, hints: Hints
) -> Entry:
    place += f" ({keys['name']!s:.60})" if keys.get("name") else ""
    typed, problems = figures.with_settings(keys, role, hints), {}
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
    problems |= shortages.settle(keys) | figures.settle_holding(keys, reader.clock)
    faults = tuple(Fault(place, problem, key) for key, problem in problems.items())
    return Entry(role, keys, lambda _: place, faults, unit_cost=unit_cost)
