"""A mistake in a user's file: where it is, what is wrong, and the cure."""

import json
import re
from bisect import bisect
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

from config.redaction import redacted

#: The path to a value: table names and list positions.
Key = tuple[str | int, ...]

#: A file is not checked beyond this many.
MOST_MISTAKES = 100
_MOST_SHOWN = 400  # characters of a key or a problem
_MOST_COMPARED = 500  # names, for the nearest
_MOST_LISTED = 250  # names, to choose from


class Mistake(NamedTuple):
    key: Key
    problem: str
    cure: str
    line: int | None = None
    file: Path | None = None  # where it is not the file being checked, but one that it refers to

    def describe(self, path: Path) -> str:
        path = self.file or path
        place = f"{path}:{self.line}" if self.line else str(path)
        subject = f"{shortened(dotted(self.key))}: " if self.key else ""
        return f"{place}: {subject}{self.problem}\n    {self.cure}"


def dotted(key: Key) -> str:
    """The key as TOML spells it, with list positions in brackets."""
    text = ""
    for part in key:
        if isinstance(part, int):
            text += f"[{part}]"
        else:
            text += "." + (part if re.fullmatch(r"[\w-]+", part) else quoted(part))
    return text.removeprefix(".")


def quoted(value: object) -> str:
    """A user's value much as they wrote it, with control characters escaped and without its secrets."""
    return json.dumps(redacted(value), ensure_ascii=False, default=str)


def shortened(text: str) -> str:
    return text if len(text) <= _MOST_SHOWN else f"{text[: _MOST_SHOWN // 2]} ... {text[-_MOST_SHOWN // 2 :]}"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def listing(path: Path, mistakes: Sequence[Mistake]) -> str:
    return "\n".join([f"{counted(len(mistakes), 'mistake')} in {path}", *(m.describe(path) for m in mistakes)])


def nearest(word: str, known: Iterable[str]) -> str | None:
    by_spelling = {name.casefold(): name for name in known}
    word, names = word[:_MOST_SHOWN].casefold(), sorted(by_spelling)
    # Comparing is slow, so of a great many names only the word's neighbours in the alphabet are tried.
    first = max(0, min(bisect(names, word) - _MOST_COMPARED // 2, len(names) - _MOST_COMPARED))
    matches = get_close_matches(word, names[first : first + _MOST_COMPARED], n=1)
    return by_spelling[matches[0]] if matches else None


def choose_from(word: str, known: Iterable[str]) -> str:
    """The cure for a name that is none of those known."""
    names = list(known)
    match = nearest(word, names)
    listed = ", ".join(names[:_MOST_LISTED]) + (" and others" if len(names) > _MOST_LISTED else "")
    return (f"Did you mean {quoted(match)}? " if match else "") + f"Use one of: {listed}."
