"""The files that `--out` gives for a verb on the user's items."""

import hashlib
from pathlib import Path

from twoechelon.files import output, records
from twoechelon.files.journal import Journal
from twoechelon.planning.reading.inputs import Inputs
from twoechelon.planning.running.finished import Finished
from twoechelon.planning.running.solving import quietly
from twoechelon.planning.running.verb import Verb

_WRITTEN = "files"  # the journal's key for the plots and lists of the last run, with their hashes


def _table_files(verb: Verb, given: Inputs) -> dict[str, str]:
    return {
        table: f"{verb.name}-{table}.csv".replace("-records", "") for table in verb.tables(given)
    }


def prepare(verb: Verb, given: Inputs, folder: Path) -> Path:
    """Refuse, before any work, a folder where an input would be overwritten. Return its journal."""
    journal = f"{verb.name}.saved.jsonl"
    names = [journal, *_table_files(verb, given).values(), *verb.file_names(given)]
    output.prepare(folder, names, given.paths)
    return folder / journal


def save(finished: Finished, folder: Path) -> list[str]:
    """Write every file, and return notes on them."""
    verb, given, files = finished.verb, finished.given, _table_files(finished.verb, finished.given)
    path = prepare(verb, given, folder)
    with output.staged(folder, given.paths) as stage, quietly():
        for table, name in files.items():
            records.save_csv(stage / name, finished.rows(table), finished.tables[table])
        notes = verb.write_files(stage, given, finished)
        if verb.title:
            from twoechelon.planning.running import reporting

            reporting.save(stage, finished)
        written = {file.name: _hash(file) for file in stage.glob(f"{verb.name}-*")}
    saved = finished.saved if finished.saved.path == path else Journal(path)
    for key in finished.keys:
        if key not in saved:
            saved[key] = finished.saved[key]
    if _WRITTEN in saved:
        _remove_leftovers(folder, saved[_WRITTEN], written, given)
    saved[_WRITTEN] = written
    return [
        *(note.replace("{}", str(folder / name), 1) for name in notes for note in notes[name]),
        f"the results are in {folder / ('report.html' if verb.title else files['records'])}.",
    ]


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _remove_leftovers(
    folder: Path, before: dict[str, str], now: dict[str, str], given: Inputs
) -> None:
    """Remove what the last run wrote and this one did not, unless it has been changed or read."""
    inputs = {path.resolve() for path in given.paths}
    for path in folder.iterdir():
        is_left = path.name in before and path.name not in now and path.resolve() not in inputs
        if is_left and path.is_file() and _hash(path) == before[path.name]:
            path.unlink()
