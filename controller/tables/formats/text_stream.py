"""A file's text in blocks of whole lines, so that a large file is never held whole."""

import io
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO

from config.errors import InputError
from config.text_file import find_encoding

BLOCK_CHARACTERS = 100_000
_LONGEST_LINE = 5_000_000
_INVISIBLE = "\ufeff\u200b\x1a"


class TextStream:
    def __init__(self, path: Path, file: IO[bytes], expected_words: Collection[str]) -> None:
        self.path, self._file = path, file
        self._encoding = find_encoding(file, expected_words)
        self._start = file.tell()
        self.size = file.seek(0, io.SEEK_END)
        self._broken_line = 0

    @property
    def encoding(self) -> str:
        return self._encoding.name + (" (a guess)" if self._encoding.guessed else "")

    @property
    def notes(self) -> list[str]:
        """Complete once the text has been read through."""
        notes = [self._encoding.doubt] if self._encoding.doubt else []
        if self._broken_line:
            notes.append(
                f"Bytes that are not {self._encoding.name} are read as '\ufffd', from line {self._broken_line}."
            )
        return notes

    def blocks(self, *, whole_lines: bool = True) -> Iterator[str]:
        """From the beginning, with a line feed for every line ending. A new pass ends the one before it."""
        self._file.seek(self._start)
        stream, line = _BorrowedText(self._file, self._encoding.codec, errors="replace"), 1
        while block := stream.read(BLOCK_CHARACTERS):
            if whole_lines:
                block += (rest := stream.readline(_LONGEST_LINE))
                if len(rest) == _LONGEST_LINE and rest.strip("\0"):
                    raise InputError(f"{self.path}: has a line of millions of characters. Give each row its own line.")
            if "\0" in block:
                block = block.rstrip("\0")  # a logger may reserve room at the end of its file
                while (rest := stream.read(BLOCK_CHARACTERS)) and not rest.strip("\0"):
                    pass
                if rest or "\0" in block:
                    raise InputError(f"{self.path}: this is not a text file. Save the table as CSV or XLSX.")
            if self._encoding.guessed and not self._broken_line:
                if (place := block.find("\ufffd")) >= 0:
                    self._broken_line = line + block.count("\n", 0, place)
                line += block.count("\n")
            for sign in _INVISIBLE:
                block = block.replace(sign, "")
            yield block


class _BorrowedText(io.TextIOWrapper):
    def close(self) -> None:
        """The file stays open, for the next pass."""
