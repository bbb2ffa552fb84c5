"""The files that `--out` writes."""

import hashlib
import itertools
from collections.abc import Collection, Sequence
from pathlib import Path

from twoechelon.commands.finished import Finished
from twoechelon.commands.tasks import quietly
from twoechelon.files import output, records
from twoechelon.model.errors import listed
from twoechelon.runtime.journal import Journal

_WRITTEN = "files"  # the journal's key for the plots and lists of the last run, with their hashes


def prepare(command: str, folder: Path, inputs: Collection[Path]) -> Path:
    """Refuse, before any work, a folder where an input would be overwritten. Return its journal."""
    journal = f"{command}.saved.jsonl"
    output.prepare(folder, [journal, f"{command}.csv"], inputs)
    return folder / journal


def save(finished: Finished, folder: Path) -> list[str]:
    """Write every file, and return notes on them."""
    command, report, inputs = finished.command, finished.report, finished.inputs.catalogue.paths
    path = prepare(command, folder, inputs)
    _, keys, journal = finished.outcomes
    saved = journal if journal.path == path else Journal(path)
    before = saved[_WRITTEN] if _WRITTEN in saved else {}  # noqa: SIM401
    with output.staged(folder, inputs) as stage, quietly():
        for table, (rows, columns) in finished.listings.items():
            if columns:
                name = command if table == "records" else f"{command}-{table}"
                records.save_csv(stage / f"{name}.csv", rows(), columns)
        notes = [f"{folder / name} {note}" for name, note in report.write(stage)]
        papers = list((stage / report.subfolder).glob("*")) if report.subfolder else []
        if report.title:
            from twoechelon.commands import page  # it needs Matplotlib, which is slow to load

            page.save(finished, stage)
        written = {
            file.relative_to(stage).as_posix(): _hash(file)
            for file in (*stage.glob(f"{command}-*"), *papers)
        }
        if report.subfolder:
            notes += _set_aside(folder / report.subfolder, (before, written), inputs)
    for key in keys:
        if key not in saved:
            saved[key] = journal[key]
    _remove_leftovers(folder, before, written, inputs)
    saved[_WRITTEN] = written
    first = "report.html" if report.title else f"{command}.csv"
    return [*notes, f"the results are in {folder / first}."]


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _remove_leftovers(
    folder: Path, before: dict[str, str], now: dict[str, str], inputs: Collection[Path]
) -> None:
    """Remove what the last run wrote and this one did not, unless it has been changed or read."""
    read = {path.resolve() for path in inputs}
    for path in [*folder.glob("*"), *folder.glob("*/*")]:
        name = path.relative_to(folder).as_posix()
        is_left = name in before and name not in now and path.resolve() not in read
        if is_left and path.is_file() and _hash(path) == before[name]:
            path.unlink()


def _set_aside(folder: Path, ours: Sequence[dict[str, str]], inputs: Collection[Path]) -> list[str]:
    """Move the files that are not as we write them, and so may be a user's, to a new folder."""
    read = {path.resolve() for path in inputs}
    left = [
        path
        for path in sorted(folder.glob("[!.]*"))
        if path.is_file() and _hash(path) not in (o.get(f"{folder.name}/{path.name}") for o in ours)
    ]
    notes = [f"{p} is an input, and no order of today." for p in left if p.resolve() in read]
    if others := [path for path in left if path.resolve() not in read]:
        places = (folder.with_name(f"{folder.name}-earlier-{k}") for k in itertools.count(1))
        (aside := next(place for place in places if not place.exists())).mkdir()
        for path in others:
            path.rename(aside / path.name)
        names = listed([path.name for path in others])
        notes.append(f"edited or unknown files were moved to {aside}: {names}.")
    return notes
