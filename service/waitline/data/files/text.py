"""A file's bytes as text."""

import codecs
import re

from charset_normalizer import from_bytes

from waitline.data.files.options import unreadable
from waitline.model.validation import quoted

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "This is a workbook, such as an .xlsx, or a zip file. Save the sheet as CSV.",
    (b"\x1f\x8b",): "This file is compressed. Unpack it, and send the CSV inside.",
    (b"%PDF", b"\x89PNG", b"\xff\xd8\xff"): "This is a PDF or a picture, not text. Save the data as CSV.",
}
_CHARACTER_SETS = re.compile(r"utf-(8|16|32)|cp\d|iso8859|ascii|mac-|koi8|shift_jis|euc|gb|big5")
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]
_FOREIGN_WORD = re.compile(rb"[\x80-\xff]{4}")
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19]")
_FULL_WIDTH = {0xFF10 + digit: str(digit) for digit in range(10)} | {0xFF0E: ".", 0xFF1A: ":"}
_SNIFFED = 1 << 16


def decode(content: bytes, given: str | None) -> tuple[str, str]:
    """The text, and the name of its encoding. Only headings and labels depend on which code page it is."""
    for starts, advice in _NOT_TEXT.items():
        if content.startswith(starts):
            raise unreadable(advice)
    encoding = _named(given) if given else _detected(content)
    try:
        text = content.decode(encoding, "strict" if given or encoding.startswith("utf") else "replace")
    except UnicodeError:
        raise unreadable(f"The file is not in {encoding} throughout. Give its encoding.", "encoding") from None
    if _CONTROLS.search(text := text.replace("\ufeff", "").rstrip("\x00\x1a")):
        raise unreadable("The file is not text. Save it as CSV, or give its encoding.", "encoding")
    return text if text.isascii() else text.translate(_FULL_WIDTH), encoding


def _named(encoding: str) -> str:
    try:
        name = codecs.lookup(encoding).name
    except (LookupError, ValueError):
        name = ""
    if not _CHARACTER_SETS.match(name):
        raise unreadable(f"The encoding {quoted(encoding)} is unknown. Try utf-8, utf-16 or cp1252.", "encoding")
    return name


def _detected(content: bytes) -> str:
    if marked := next((name for mark, name in _MARKS.items() if content.startswith(mark)), None):
        return marked
    start = content[:_SNIFFED]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        content.decode()
    except UnicodeError:
        # In a few accented words, a detector cannot tell the Latin code pages apart, and Western is the most common.
        guess = from_bytes(start, cp_isolation=_CODE_PAGES).best() if _FOREIGN_WORD.search(start) else None
        return guess.encoding if guess else "cp1252"
    return "utf-8"
