"""A column of cells in which a repeated text is kept, and parsed, once: a historian repeats its tags and times."""

import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

TEXT = np.dtypes.StringDType()
_WRAPPED = re.compile(r'="([^"]*)"' r"|'([^']*)'")  # a formula that keeps Excel from converting it; SQL's quotes
_NULLS = ("", "NULL", "null", "(null)", "\\N")
_YEARS_TEXTS = 540_000  # enough to know a year's minutes again when the next tag begins
_RECENT_TEXTS = 20_000  # where that was not enough, texts seldom come again, and a small table is faster

Texts = NDArray[Any]
Rows = NDArray[np.intp]  # positions, in rising order


@dataclass(frozen=True)
class TextColumn:
    texts: Texts  # trimmed; the same text may stand more than once, or be no row's
    codes: NDArray[np.uint32]  # each row's place in the texts

    @staticmethod
    def of(cells: Sequence[str]) -> "TextColumn":
        column = GrowingColumn()
        column.add(cells)
        return column.finished()

    def __len__(self) -> int:
        return len(self.codes)

    @cached_property
    def is_null(self) -> NDArray[np.bool_]:
        """For each text. A database writes NULL where another tag has the row, or another type of value the column."""
        return np.asarray(np.logical_or.reduce([self.texts == null for null in _NULLS]))

    def at(self, row: int | np.intp) -> str:
        return str(self.texts[self.codes[row]])

    def take(self, rows: Rows) -> Self:
        """These rows, with only the texts that they use."""
        codes, used = self.codes[rows], np.zeros(len(self.texts), bool)
        used[codes] = True
        if used.all():
            return type(self)(self.texts, codes)
        return type(self)(self.texts[used], (np.cumsum(used, dtype=np.uint32) - np.uint32(1))[codes])

    def each(self, convert: Callable[[Texts], NDArray[Any]]) -> NDArray[Any]:
        """A value for each row, from a function of the texts."""
        return convert(self.texts)[self.codes]

    def equals(self, text: str) -> NDArray[np.bool_]:
        return self.each(lambda texts: texts == text)

    def spelt(self) -> Texts:
        """Each row's text, which takes far more memory."""
        return self.texts[self.codes]


class GrowingColumn:
    """Takes cells in batches, and remembers their texts until there are too many."""

    def __init__(self) -> None:
        self._places: defaultdict[str, int] = defaultdict(count().__next__)
        self._texts: list[Texts] = []
        self._codes = array("I")

    @property
    def remembered(self) -> int:
        return len(self._places)

    def add(self, cells: Sequence[str]) -> None:
        self._codes.frombytes(np.fromiter(map(self._places.__getitem__, cells), np.uint32, len(cells)).tobytes())
        if len(self._places) > (_RECENT_TEXTS if self._texts else _YEARS_TEXTS):
            self.pack()

    def pack(self) -> None:
        """Packed, a text takes a quarter of the memory, but is kept anew if it comes again."""
        texts = np.array(list(map(str.strip, self._places)), TEXT)
        for place in np.flatnonzero(np.strings.endswith(texts, '"') | np.strings.endswith(texts, "'")):
            if wrapped := _WRAPPED.fullmatch(texts[place]):
                texts[place] = (wrapped[1] or wrapped[2] or "").strip()
        self._texts.append(texts)
        self._places.clear()

    def finished(self) -> TextColumn:
        self.pack()
        texts = np.empty(sum(map(len, self._texts)), TEXT)
        start = 0
        while self._texts:  # one at a time, so that the texts are not all held twice
            piece = self._texts.pop(0)
            texts[start : start + len(piece)] = piece
            start += len(piece)
        return TextColumn(texts, np.frombuffer(self._codes, np.uint32))
