"""Reads a text file however an editor saved it."""

import codecs
import re
from collections.abc import Collection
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
_SAMPLE_BYTES = 100_000
_CYRILLIC = re.compile("[\u0410-\u044f\u0401\u0451\u0404\u0454\u0406\u0456\u0407\u0457\u0490\u0491]+")


class Text(NamedTuple):
    content: str
    guessed_encoding: str | None = None


def read_text(path: Path) -> Text:
    """The file's text, with every line ending in a line feed."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Give the path of a readable file.") from error
    encoding, guessed = find_encoding(raw)
    content = raw.decode(encoding, errors="replace")
    if "\0" in content:
        raise InputError(f"{path}: is not a text file. Save it as plain text in UTF-8.")
    return Text(content.replace("\r\n", "\n").replace("\r", "\n"), encoding if guessed else None)


def find_encoding(raw: bytes, expected_words: Collection[str] = ()) -> tuple[str, bool]:
    """The encoding, and whether it is a guess. `expected_words` tell code pages apart where there is little text."""
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8":
        even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
        if max(even, odd) > len(raw[:400]) / 4 or b"\0" in raw[:2]:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding.startswith("utf-8"):
            start = max(0, raw.rfind(b"\n", 0, max(0, error.start - _SAMPLE_BYTES // 2)))
            encoding = _guess_code_page(raw[start : start + _SAMPLE_BYTES], expected_words)
        return encoding, True
    return encoding, False


def _guess_code_page(raw: bytes, expected_words: Collection[str]) -> str:
    foreign = [letter for letter in raw.decode(errors="replace") if not letter.isascii()]
    if foreign.count("\ufffd") * 4 < len(foreign):
        return "utf-8-sig" if raw.startswith(codecs.BOM_UTF8) else "utf-8"  # with a few stray bytes
    # The ASCII that makes up most of a file says nothing about its code page.
    telling = b" ".join(word for word in raw.split() if not word.isascii())
    for encoding in ("cp1251", "gb18030", "cp1252"):
        text = telling.decode(encoding, "replace").casefold()
        if any(word.casefold() in text for word in expected_words):
            return encoding
    if _is_cyrillic(telling):
        return "cp1251"
    if _is_chinese(telling):
        return "gb18030"
    from charset_normalizer import from_bytes

    best = from_bytes(telling, cp_isolation=["cp1252", "cp1251", "cp1250"]).best()
    return best.encoding if best else "cp1252"


def _is_cyrillic(raw: bytes) -> bool:
    """Whole words of Russian or Ukrainian letters, with capitals where people put them."""
    runs = re.findall(r"[^\x00-\x7f]+", re.sub("[«»№°–—]", " ", raw.decode("cp1251", "replace")))
    return any(len(run) > 2 for run in runs) and all(
        _CYRILLIC.fullmatch(run) and (run[1:].islower() or run.isupper() or len(run) == 1) for run in runs
    )


def _is_chinese(raw: bytes) -> bool:
    """Pairs of bytes that are nearly all GBK's punctuation or its everyday characters."""
    pairs = re.findall(rb"[\x80-\xff].?", raw, re.DOTALL)
    everyday = [pair for pair in pairs if re.fullmatch(rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]", pair)]
    return len(everyday) >= max(2, 0.75 * len(pairs))
