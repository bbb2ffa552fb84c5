"""From a file's bytes to its text, in whatever encoding it was saved."""

import codecs
import re

from twoechelon.model.errors import InputError, option
from twoechelon.model.remarks import Log

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE = 2000  # bytes, among which the zeros of UTF-16 show
_GUESSED_FROM = 1_000_000  # bytes, from the first line that is not ASCII
_CODE_PAGES = [f"cp{n}" for n in (1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)]
# What other code pages look like when read as Western: runs of accents, or signs inside words.
_GARBLED = re.compile(
    r"[\xc0-\xff]{4}|[A-Za-zÀ-ÿ][¡-¬¯±³µ-¶¸¹»-¿ŒŸ][A-Za-zÀ-ÿ]|[£¥¯Œ][a-zà-ÿ]|[ƒ‚ˆ‰\ufffd]"
)
_CYRILLIC = re.compile(r"(?:[А-ЯЁІЇЄ]+|[А-ЯЁІЇЄ]?[а-яёіїє]+|[№–—]|\xa0)")


def encoding_of(data: bytes, given: str, log: Log) -> str:
    """Return the encoding that a byte-order mark shows, or the `given` one, or a guess."""
    log.use("encoding")
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "")
    if marked or given:
        return marked or given
    if (start := data[:_SAMPLE]).count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        data.decode()
    except UnicodeError:
        if (guess := _code_page(data)) != "utf-8":
            log.note(
                f"read as Windows code page {guess}, which is a guess. If names look wrong, give "
                f"the right one, such as {option('encoding', 'gbk')}, shift_jis, big5, euc_kr or "
                "cp1250."
            )
        return guess
    return "utf-8"


def undecodable(encoding: str) -> InputError:
    return InputError(
        f"its text is damaged, or is not {encoding}. Save it as UTF-8, or name its "
        f"{option('encoding')}."
    )


def decode(data: bytes, given: str, log: Log) -> tuple[str, str]:
    """Return the text and its encoding."""
    try:
        text = data.decode(encoding := encoding_of(data, given, log))
    except UnicodeError:
        raise undecodable(encoding) from None
    if "\0" in (text := text.rstrip("\0\x1a").lstrip("\ufeff")):
        raise InputError("it is not a text file. Save it again as TOML, CSV, TSV or XLSX.")
    return text, encoding


def _code_page(data: bytes) -> str:
    """Guess the Windows code page. Detectors err on a few names, so Western comes first."""
    first = re.search(rb"[\x80-\xff]", data)
    data = data[data.rfind(b"\n", 0, first.start() if first else 0) + 1 :][:_GUESSED_FROM]
    as_utf8 = data.decode("utf-8", "replace")
    if 3 * as_utf8.count("\ufffd") < len(re.findall(r"[^\0-\x7f]", as_utf8)):
        return "utf-8"  # with a few bytes damaged
    if not _GARBLED.search(data.decode("cp1252", "replace")):
        return "cp1252"
    words = re.findall(r"[^\0-@\[-`{-\x7f«»]+", data.decode("cp1251", "replace"))
    if all(word.isascii() or _CYRILLIC.fullmatch(word) for word in words):
        return "cp1251"
    from charset_normalizer import from_bytes

    names = b" ".join(cell for cell in re.split(rb"[,;\t\r\n]", data) if not cell.isascii())
    guess = from_bytes(names, cp_isolation=_CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"
