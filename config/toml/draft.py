"""Loads any TOML file into a pydantic model, reporting every mistake at once."""

import re
from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path
from typing import Any, Generic, TypeVar, cast, get_args

from pydantic import BaseModel, ValidationError

from config.bounded_file import MOST_MARKS, MOST_TOML_BYTES
from config.errors import InputError
from config.mistakes import MOST_MISTAKES, Key, Mistake, listing, shortened
from config.redaction import redacted_text
from config.text_file import read_text
from config.toml.syntax import parse
from config.toml.validation_errors import SchemaCheck

Model = TypeVar("Model", bound=BaseModel)
Part = TypeVar("Part", bound=BaseModel)
TomlTable = dict[str, Any]

_MOST_LINES = 100_000
_GIVEN_UP = Mistake((), f"is not checked further, after {MOST_MISTAKES} mistakes", "Mend these, and check it again.")
# Byte-order marks where files were joined or saved twice, and the end-of-file mark of DOS.
_STRAY_MARKS = re.compile(r"(?m)^\ufeff+|\x1a\n*\Z")
_OTHER_KINDS = {
    r"\{\\rtf": "rich text, from a word processor",
    r'\{\s*"': "JSON",
    r"<[?!a-zA-Z]": "XML or a web page",
    r"(?:;.*\n\s*+)*+\[(?:TITLE|JUNCTIONS)\]": "an EPANET model",
}


def load_model(path: Path, model: type[Model]) -> Model:
    return Draft(path, model).accept()


class Draft(Generic[Model]):
    """A file that may have mistakes. Further checks read its sound parts, and add what they find."""

    def __init__(
        self, path: Path, model: type[Model], complete: Callable[[TomlTable], TomlTable] | None = None
    ) -> None:
        """`complete` supplies what the file inherits, before it is judged."""
        self.path = path
        self.mistakes: list[Mistake] = []
        self.warnings: list[Mistake] = []
        text = read_text(path, MOST_TOML_BYTES, _MOST_LINES)
        if sum(map(text.content.count, ",.[{")) > MOST_MARKS:
            limit = f"{MOST_MARKS:,} commas, dots and opening brackets"
            raise InputError(f"{path}: is too large: the limit is {limit}. Check the path, or shorten it.")
        content = _STRAY_MARKS.sub("", text.content)
        self._parsed = parse(content)
        if other := _other_kind(model, content):
            self._parsed.mistakes = []
        if unreadable := other or _newer_format(model, self._parsed.data):
            # The other keys belong to a schema that this release does not know, so they are not judged.
            self._parsed.data, self._parsed.lost = {}, {()}
            self.add([unreadable])
        elif complete:
            self._parsed.data = complete(self._parsed.data)
        self._schema = SchemaCheck(model, self._parsed.data)
        self.add(self._parsed.mistakes)
        self.add(mistake for mistake in self._schema.mistakes if not _within(mistake.key, self._parsed.lost))
        if _GIVEN_UP in self.mistakes:  # further checks find nothing to judge
            self._schema.data, self._parsed.lost = {}, {()}
        self._unsound = self._schema.unsound | self._parsed.lost
        self._holding_unsound = {key[:length] for key in self._unsound for length in range(len(key))}
        if text.guessed_encoding:
            problem = f"is not valid UTF-8, and was read as {text.guessed_encoding}"
            # A wrong guess can be the very cause of a syntax error.
            report = self.add if self._parsed.mistakes else self.warn
            report([Mistake((), problem, "Save it as UTF-8, or its text may be misread.")])

    def add(self, mistakes: Iterable[Mistake]) -> None:
        if _GIVEN_UP not in self.mistakes:
            found = self._in_file_order([*self.mistakes, *islice(mistakes, MOST_MISTAKES + 1)])
            self.mistakes = found if len(found) <= MOST_MISTAKES else [*found[:MOST_MISTAKES], _GIVEN_UP]

    def warn(self, warnings: Iterable[Mistake]) -> None:
        self.warnings = self._in_file_order([*self.warnings, *warnings])

    def accept(self) -> Model:
        if self.mistakes:
            raise InputError(listing(self.path, self.mistakes))
        return cast(Model, self._schema.result)

    def beside(self, written: str | Path) -> Path:
        """A path that the file gives, made absolute against the file's folder."""
        return self.path.absolute().parent / written

    def get(self, *key: str | int) -> Any:
        """The value as written; None if it is absent, or if it or anything in it failed the schema."""
        value = self._find(key)
        failed = _within(key, self._unsound) or key in self._holding_unsound
        return None if failed else value

    def has(self, *key: str | int) -> bool:
        """Whether the author wrote this key, however badly."""
        return self._find(key) is not None or _within(key, self._unsound)

    def names(self, *key: str | int) -> list[str]:
        """The keys of a table, sound or not."""
        table = self._find(key)
        lost = sorted(str(bad[-1]) for bad in self._parsed.lost if bad and bad[:-1] == key)
        return [*table, *lost] if isinstance(table, dict) else lost

    def part(self, model: type[Part], *key: str | int) -> Part | None:
        """A table as its model, if it is sound."""
        try:
            return model.model_validate(self.get(*key))
        except ValidationError:
            return None

    def _find(self, key: Key) -> Any:
        value: Any = self._schema.data
        for name in key:
            try:
                value = value[name]
            except (LookupError, TypeError):
                return None
        return value

    def _in_file_order(self, mistakes: list[Mistake]) -> list[Mistake]:
        placed = [m if m.file else m._replace(line=m.line or self._line_of(m.key)) for m in mistakes]
        placed = [m._replace(problem=shortened(redacted_text(m.problem))) for m in placed]
        return sorted(placed, key=lambda mistake: (str(mistake.file or ""), mistake.line or 0))

    def _line_of(self, key: Key) -> int | None:
        while key and key not in self._parsed.lines:
            key = key[:-1]
        return self._parsed.lines.get(key)


def _within(key: Key, others: set[Key]) -> bool:
    return any(key[:length] in others for length in range(len(key) + 1))


def _other_kind(model: type[BaseModel], content: str) -> Mistake | None:
    """One mistake for the whole file, in place of one for each line or missing key."""
    start = content.lstrip()
    needed = [field.alias or name for name, field in model.model_fields.items() if field.is_required()]
    if needed and not start:
        return Mistake((), "is empty", f"Save it again. It needs at least: {', '.join(needed)}.")
    kind = next((kind for mark, kind in _OTHER_KINDS.items() if re.match(mark, start)), None)
    return Mistake((), f"is {kind}, not TOML", "Give a plain text file of key = value lines.") if kind else None


def _newer_format(model: type[BaseModel], data: dict[str, Any]) -> Mistake | None:
    field, written = model.model_fields.get("format"), data.get("format")
    known = [version for version in get_args(field.annotation) if isinstance(version, int)] if field else []
    if known and isinstance(written, int) and written > max(known):
        problem = f"format {written} is newer than this release reads"
        return Mistake(("format",), problem, f"Upgrade Freehead, or write the file in format {max(known)}.")
    return None
