"""Reads a text file however an editor saved it."""

import codecs
import io
from collections.abc import Collection
from pathlib import Path
from typing import IO, NamedTuple

from config.bounded_file import MOST_TEXT_BYTES, read_bounded
from config.code_pages import rank_code_pages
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
_BLOCK_BYTES = 1_000_000
_MOST_LINES = 3_000_000  # a model of 100,000 nodes has about 500,000
_CLOSE_BITS = 4.0  # between two code pages' readings, for both to be named


class Text(NamedTuple):
    content: str
    guessed_encoding: str | None = None


class Encoding(NamedTuple):
    codec: str
    name: str  # as users know it
    guessed: bool = False
    doubt: str = ""  # for the user, if another code page reads nearly as well


def read_text(path: Path, most_bytes: int = MOST_TEXT_BYTES, most_lines: int = _MOST_LINES) -> Text:
    """The file's text, with every line ending in a line feed."""
    try:
        raw = io.BytesIO(read_bounded(path, most_bytes))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Give the path of a readable file.") from error
    encoding = find_encoding(raw)
    content = raw.read().decode(encoding.codec, errors="replace")
    if "\0" in content:
        raise InputError(f"{path}: is not a text file. Save it as plain text in UTF-8.")
    content = content.replace("\r\n", "\n").replace("\r", "\n")
    if content.count("\n", 0, -1) >= most_lines:
        raise InputError(f"{path}: is too large: the limit is {most_lines:,} lines. Check the path, or shorten it.")
    return Text(content, encoding.codec if encoding.guessed else None)


def find_encoding(file: IO[bytes], expected_words: Collection[str] = ()) -> Encoding:
    """Leaves the file where its text begins. `expected_words` tell code pages apart where there is little text."""
    file.seek(0)
    opening = file.read(_SAMPLE_BYTES)
    codec, start = unicode_form(opening), 0
    encoding = Encoding(codec, "-".join(codec.upper().split("-")[:2]))
    if codec == "utf-8" and opening.isascii() and b"\x1b$B" in opening:
        encoding = Encoding("iso2022_jp_ext", "ISO-2022-JP", guessed=True)
    elif (fault := _first_fault(file, codec)) is not None:
        encoding = encoding._replace(guessed=True)
        if codec.startswith("utf-8"):
            start = len(codecs.BOM_UTF8) if codec == "utf-8-sig" else 0
            file.seek(max(start, fault - _SAMPLE_BYTES // 2))
            sample = file.read(_SAMPLE_BYTES)
            if fault > _SAMPLE_BYTES // 2 + start:  # it must not begin within a character
                sample = sample[sample.find(b"\n", 0, _SAMPLE_BYTES // 2) + 1 :]
            encoding = _guess_code_page(sample, expected_words)
    file.seek(start)
    return encoding


def unicode_form(opening: bytes) -> str:
    """The codec that a file's first bytes suggest; UTF-8 if they suggest none."""
    codec = next((name for mark, name in _MARKS.items() if opening.startswith(mark)), "utf-8")
    if codec == "utf-8":
        even, odd = opening[0:400:2].count(0), opening[1:400:2].count(0)
        if (max(even, odd) > len(opening[:400]) / 4 and even != odd) or b"\0" in opening[:2]:
            return "utf-16-be" if even > odd else "utf-16-le"
    return codec


def _first_fault(file: IO[bytes], codec: str) -> int | None:
    decoder = codecs.getincrementaldecoder(codec)()
    file.seek(0)
    try:
        while block := file.read(_BLOCK_BYTES):
            decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return file.tell() - len(error.object) + error.start
    return None


def _guess_code_page(raw: bytes, expected_words: Collection[str]) -> Encoding:
    foreign = [letter for letter in raw.decode(errors="replace") if not letter.isascii()]
    if foreign.count("\ufffd") * 4 < len(foreign):
        return Encoding("utf-8", "UTF-8", guessed=True)  # with a few stray bytes
    best, *others = rank_code_pages(raw, expected_words)
    doubts = (
        f"The text is read as {best.page.name}, but may be {other.page.name}: {ours!r} would then be {theirs!r}. "
        "If so, save the file as UTF-8."
        for other in others
        if other.bits - best.bits < _CLOSE_BITS
        for ours, theirs in zip(best.words, other.words, strict=False)
        if ours != theirs
    )
    return Encoding(best.page.codec, best.page.name, True, next(doubts, ""))
