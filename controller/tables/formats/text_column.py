"""A column of cells in which a repeated text is kept, and parsed, once: a historian repeats its tags and times."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

TEXT = np.dtypes.StringDType()

Texts = NDArray[Any]
Rows = NDArray[np.intp]  # positions, in rising order


@dataclass(frozen=True, slots=True)
class TextColumn:
    texts: Texts  # trimmed; the same text may stand more than once
    codes: NDArray[np.uint32]  # each row's place in the texts

    @classmethod
    def of(cls, cells: Sequence[str]) -> Self:
        places: dict[str, int] = {}
        codes = np.array([places.setdefault(cell, len(places)) for cell in cells], np.uint32)
        return cls(np.array([text.strip() for text in places], TEXT), codes)

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        firsts = np.cumsum([0, *(len(piece.texts) for piece in pieces)], dtype=np.uint32)
        codes = [piece.codes + first for piece, first in zip(pieces, firsts, strict=False)]
        return cls(np.concatenate([piece.texts for piece in pieces]), np.concatenate(codes))

    def __len__(self) -> int:
        return len(self.codes)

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
