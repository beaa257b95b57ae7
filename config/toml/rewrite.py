"""Sets one key in a sound TOML file, and leaves every other byte as it is."""

import codecs
import io
import json
import re
import tomllib
from typing import NamedTuple

from config.errors import InputError
from config.mistakes import Key
from config.text_file import find_encoding

Scalar = bool | float | str

_ONE_LINE_TEXT = r""" "(?:\\.|[^"\\])*+" | '[^']*+' """
_BLANK = re.compile(r"(?:[ \t\r\n\ufeff\x1a]|#[^\r\n]*+)*+")
_NAME = re.compile(rf"[ \t]*+ ( [\w-]++ | {_ONE_LINE_TEXT} ) [ \t]*+", re.VERBOSE)
_PLAIN_VALUE = re.compile(
    r""" "{3} (?:\\.|[^\\])*? "{3,5} | '{3} .*? '{3,5} | """
    + _ONE_LINE_TEXT
    + r"| [\w.:+-]++ (?:[ ]\d[\w.:+-]*+)?",  # a date and its time may have a space between them
    re.VERBOSE | re.DOTALL,
)
_REST_OF_LINE = re.compile(r"[^\r\n\x1a]*")
_LINE_END = re.compile(r"\r*\n|\r")


def with_value(raw: bytes, key: tuple[str, ...], value: Scalar) -> bytes:
    """Raises InputError if the text would not come back the same from its encoding."""
    file = io.BytesIO(raw)
    codec = find_encoding(file).codec
    mark, body = raw[: file.tell()], raw[file.tell() :]
    # A byte-order mark is read as a character, so that it is written back as it was.
    if codec in ("utf-16", "utf-32"):
        codec += "-le" if raw.startswith(codecs.BOM_UTF16_LE) else "-be"
    codec = codec.removesuffix("-sig")
    try:
        text = body.decode(codec, "surrogateescape")
        if text.encode(codec, "surrogateescape") == body:
            return mark + _Outline(text).with_value(key, value).encode(codec, "surrogateescape")
    except UnicodeError:
        pass
    raise InputError(f"its text cannot be written back unchanged as {codec}. Save it as UTF-8.")


class _Pair(NamedTuple):
    table: Key  # the header or the braces under which it stands
    names: Key
    spellings: list[str]  # of the names
    inline: bool
    start: int
    value_start: int
    end: int


class _Outline:
    """Where each key and table stands in the text."""

    def __init__(self, text: str) -> None:
        self._text, self._at = text, 0
        self._pairs: list[_Pair] = []
        self._headers: dict[Key, int] = {}
        table: Key = ()
        while mark := self._next_mark():
            if mark != "[":
                self._pair(table, inline=False)
                continue
            brackets = 2 if text.startswith("[[", self._at) else 1
            self._at += brackets
            table = self._key()[0] + ((0,) if brackets == 2 else ())
            self._at += brackets
            self._headers[table] = self._at

    def with_value(self, key: tuple[str, ...], value: Scalar) -> str:
        text, written, parent = self._text, json.dumps(value), key[:-1]
        by_key = {pair.table + pair.names: pair for pair in self._pairs}
        if pair := by_key.get(key):
            if text[pair.value_start] == "'":
                written = written.replace('"', "'")
            return text[: pair.value_start] + written + text[pair.end :]
        new = f"{_spelled(key[-1])} = {written}"
        siblings = [
            at for its, at in by_key.items() if len(at.table) <= len(parent) < len(its) and its[: len(parent)] == parent
        ]
        if siblings:
            last = siblings[-1]
            new = ".".join([*last.spellings[: len(parent) - len(last.table)], new])
            if last.inline:
                return f"{text[: last.end]}, {new}{text[last.end :]}"
            before = text[: last.start]
            return self._with_lines(last.end, before[len(before.rstrip(" \t")) :] + new)
        if empty := by_key.get(parent):
            return f"{text[: empty.value_start]}{{ {new} }}{text[empty.end :]}"
        if parent in self._headers:
            return self._with_lines(self._headers[parent], new)
        header = f"[{'.'.join(map(_spelled, parent))}]"
        return self._with_lines(len(text.rstrip("\r\n\x1a")), "", header, new)

    def _with_lines(self, after: int, *lines: str) -> str:
        """They follow the line in which `after` lies, and end as it does."""
        text, at = self._text, after + len(self._match(_REST_OF_LINE, after)[0])
        found = _LINE_END.match(text, at) or _LINE_END.search(text)
        return text[:at] + "".join((found[0] if found else "\n") + line for line in lines) + text[at:]

    def _pair(self, table: Key, *, inline: bool) -> None:
        start = self._at
        names, spellings = self._key()
        self._at += len("=")
        self._next_mark()
        value_start = self._at
        self._value(table + names)
        self._pairs.append(_Pair(table, names, spellings, inline, start, value_start, self._at))

    def _key(self) -> tuple[Key, list[str]]:
        spellings = [self._take(_NAME)[1]]
        while self._text.startswith(".", self._at):
            self._at += 1
            spellings.append(self._take(_NAME)[1])
        return tuple(tomllib.loads(f"a = {each}")["a"] if each[0] in "\"'" else each for each in spellings), spellings

    def _value(self, key: Key) -> None:
        opening = self._next_mark()
        if opening not in ("[", "{"):
            self._take(_PLAIN_VALUE)
            return
        self._at += 1
        while (mark := self._next_mark()) not in ("]", "}"):
            if mark == ",":
                self._at += 1
            elif opening == "{":
                self._pair(key, inline=True)
            else:
                self._value((*key, 0))
        self._at += 1

    def _next_mark(self) -> str:
        self._take(_BLANK)
        return self._text[self._at : self._at + 1]

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str]:
        found = self._match(pattern, self._at)
        self._at = found.end()
        return found

    def _match(self, pattern: re.Pattern[str], at: int) -> re.Match[str]:
        if found := pattern.match(self._text, at):
            return found
        raise InputError("its layout is not understood. Make this change in the file itself.")


def _spelled(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)
