"""Writing to a folder, so that no input is overwritten and no file is ever half written."""

import os
import re
import secrets
import shutil
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from twoechelon.model.errors import Fault, InputError, option

_LONGEST_NAME = 40  # characters of a name in that of a file, at up to four bytes each
_STAGE = ".partial-"
# A stage's name has its process, and a random end.
_LEFT_STAGE = re.compile(r"\.partial-(?:(\d{1,9})-)?[a-z0-9_]{8}")


def slug(text: str) -> str:
    """Return a safe part of a file name."""
    return re.sub(r"[^A-Za-z0-9]+", "-", text)[:40].strip("-").lower() or "item"


def stems(prefix: str, names: Iterable[str]) -> dict[str, str]:
    """Give each name a file's stem of its own, even where the file system ignores case.

    Letters of every script stay. The prefix keeps out names that Windows reserves, such as CON.
    """
    found, taken = {}, set[str]()
    for name in sorted(set(names)):
        letters = unicodedata.normalize("NFKC", name).casefold()
        words = "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in letters)
        first = stem = "-".join([prefix, *words[:_LONGEST_NAME].split()])
        count = 1
        while stem in taken:
            stem = f"{first}-{(count := count + 1)}"
        taken.add(stem)
        found[name] = stem
    return found


def _new_stage(folder: Path) -> Path:
    """On Windows `tempfile` would shut other users out, and try without end if it may not write."""
    (stage := folder / f"{_STAGE}{os.getpid()}-{secrets.token_hex(4)}").mkdir()
    return stage


def prepare(folder: Path, names: Collection[str] = (), inputs: Collection[Path] = ()) -> None:
    """Make the folder, and refuse before any work if these files cannot go there."""
    for target in (folder / name for name in names):
        if target.is_dir():
            raise InputError(Fault(str(target), f"it is a folder. Choose another {option('out')}."))
        if target.exists() and any(path.exists() and target.samefile(path) for path in inputs):
            text = f"this input would be overwritten. Rename it, or choose another {option('out')}."
            raise InputError(Fault(str(target), text))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _new_stage(folder).rmdir()
    except (FileExistsError, NotADirectoryError, FileNotFoundError, PermissionError) as error:
        cause = f"it is no folder that can be written to ({error.strerror})"
        text = f"{cause}. Choose another {option('out')}."
        raise InputError(Fault(str(folder), text)) from None


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Have an error name the file as the user will know it. That of a full disk names none."""
    try:
        yield
    except OSError as error:
        known = Path(error.filename or path)
        parts = [part for part in known.parts if not part.startswith(_STAGE)]
        raise OSError(error.errno, error.strerror or str(error), str(Path(*parts))) from None


@contextmanager
def text_file(path: Path) -> Iterator[IO[str]]:
    """Open a file to write UTF-8, with the same line ends on every system."""
    with naming(path), path.open("w", encoding="utf-8", newline="") as file:
        yield file


def write(path: Path, content: str | bytes) -> None:
    with naming(path):
        path.write_bytes(content.encode() if isinstance(content, str) else content)


def _clear_stages(folder: Path) -> None:
    """Remove the scratch folders of runs that were killed."""
    import psutil

    for path in folder.glob(f"{_STAGE}*"):
        if (ours := _LEFT_STAGE.fullmatch(path.name)) and not psutil.pid_exists(int(ours[1] or -1)):
            shutil.rmtree(path, ignore_errors=True)  # which leaves a file or a link as it is


@contextmanager
def staged(folder: Path, inputs: Collection[Path] = ()) -> Iterator[Path]:
    """Give a scratch folder, whose files and folders move into `folder` once all are complete."""
    prepare(folder)
    _clear_stages(folder)
    stage = _new_stage(folder)
    try:
        with naming(folder):
            yield stage
        names = sorted(str(path.relative_to(stage)) for path in stage.rglob("*") if path.is_file())
        prepare(folder, names, inputs)
        for subfolder in {(folder / name).parent for name in names} - {folder}:
            prepare(subfolder)
        for name in names:
            with naming(folder / name):
                (stage / name).replace(folder / name)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
