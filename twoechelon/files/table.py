"""From what a user names to its files, and from a file's bytes to its cells."""

import glob
from pathlib import Path

from twoechelon.files import delimited, encodings, markup, workbooks
from twoechelon.files.options import Hints
from twoechelon.files.sheets import Scorer, Sheet


def expanded(pattern: Path) -> list[Path]:
    """Expand wildcards, as not every shell does. A file that has such a name is itself."""
    matches = [] if pattern.exists() else glob.glob(str(pattern), recursive=True)  # noqa: PTH207
    paths = sorted(path for path in map(Path, matches) if not path.name.startswith("~$"))
    return paths or [pattern]


def sheet(data: bytes, score: Scorer, hints: Hints) -> Sheet:
    """Return the cells of a file, in the format that its content shows."""
    if workbooks.is_workbook(data):
        return workbooks.read(data, score, hints)
    content, encoding = encodings.decode(data, hints.encoding)
    cells = (markup.read if markup.is_markup(content) else delimited.read)(content, score)
    return cells._replace(
        notes=encodings.encoding_notes(encoding, hints.encoding), encoding=encoding
    )
