"""Fonts for names that Matplotlib's own lacks, such as Chinese and Japanese ones."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

OWN = "DejaVu Sans"


@cache
def _installed() -> list[str]:
    """Return the font files, plain sans-serif ones first. Matplotlib's list of them may be old."""

    def rank(path: str) -> tuple[bool, bool, str]:
        return "sans" not in path.lower(), "regular" not in path.lower(), path

    return [str(font_manager.findfont(OWN)), *sorted(font_manager.findSystemFonts(), key=rank)]


@cache
def _family_with(character: str) -> str | None:
    for path in _installed():
        with suppress(OSError, RuntimeError, ValueError):  # a damaged font, or one of bitmaps
            if (font := FT2Font(path)).get_char_index(ord(character)) and font.scalable:
                _register(path)
                return str(font.family_name)
    return None


@cache
def _register(path: str) -> None:
    font_manager.fontManager.addfont(path)


def spelled(text: str) -> str:
    """Write the characters that no installed font has as their codes, and not as boxes."""
    return "".join(c if c.isascii() or _family_with(c) else f"[{ord(c):X}]" for c in text)


def choose(figure: Figure) -> None:
    """Give the figure's texts the installed fonts that they need."""
    texts = figure.findobj(Text)
    characters = sorted({c for text in texts for c in text.get_text() if not c.isascii()})
    families = dict.fromkeys(filter(None, [OWN, *map(_family_with, characters)]))
    for text in texts if len(families) > 1 else ():
        text.set_fontfamily([*families, "sans-serif"])


def spell_out(figure: Figure) -> None:
    """Prepare a figure for a bitmap. An SVG keeps its text, for its reader's fonts to show."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        labels = [label.get_text() for label in axis.get_ticklabels()]
        if (written := list(map(spelled, labels))) != labels:
            axis.set_ticklabels(written)
    for text in figure.findobj(Text):
        text.set_text(spelled(text.get_text()))
