"""Reads a text file however an editor saved it."""

import codecs
from pathlib import Path
from typing import NamedTuple

from config.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


class Text(NamedTuple):
    content: str
    guessed_encoding: str | None = None


def read_text(path: Path) -> Text:
    """The file's text, with every line ending in a line feed."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Give the path of a readable file.") from error
    content, guessed = _decode(raw)
    if "\0" in content:
        raise InputError(f"{path}: is not a text file. Save it as plain text in UTF-8.")
    return Text(content.replace("\r\n", "\n").replace("\r", "\n"), guessed)


def _decode(raw: bytes) -> Text:
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return Text(raw.decode(encoding))
    except UnicodeDecodeError:
        code_page = _guess_code_page(raw)
        return Text(raw.decode(code_page, errors="replace"), code_page)


def _guess_code_page(raw: bytes) -> str:
    from charset_normalizer import from_bytes

    foreign = [letter for letter in raw.decode(errors="replace") if not letter.isascii()]
    if foreign.count("\ufffd") * 4 < len(foreign):
        return "utf-8"  # with a few stray bytes
    # The ASCII that makes up most of a settings file says nothing about its code page.
    telling = b" ".join(word for word in raw.split() if not word.isascii())
    best = from_bytes(telling, cp_isolation=["cp1252", "cp1251", "cp1250"]).best()
    return best.encoding if best else "cp1252"
