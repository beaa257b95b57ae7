"""Parses TOML statement by statement, so that one syntax error hides neither the next nor the rest of the file."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from math import inf
from typing import Any, NamedTuple

from config.mistakes import MOST_MISTAKES, Key, Mistake, counted, quoted
from config.redaction import may_be_a_secret

_NAME = r"""(?:[^\s=.,#"'\[\]{}:]+|"[^"]*"|'[^']*')"""
_DOTTED = rf"{_NAME}(?:\s*\.\s*{_NAME})*"
_STATEMENT_START = re.compile(rf"\s*+(?:{_DOTTED}\s*[=:]|\[+\s*[^\W\d])")
_POSITION = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)$")
_TOKEN = re.compile(
    r"""
      "{3} (?:\\.?|[^\\])*? (?:"{3,5}|\Z) | '{3} .*? (?:'{3,5}|\Z)  # text of several lines
    | " (?:\\[^\n]|[^"\\\n])* "? | ' [^'\n]* '?                     # text of one
    | \# [^\n]* | \.+ | [][{},=\n]
    """,
    re.VERBOSE | re.DOTALL,
)
# Python's recursion limit is met at a depth of some hundreds.
_MOST_DEPTH = 100
_TOO_DEEP = f"brackets or dotted keys are nested more than {_MOST_DEPTH} deep"
# Each repeat is found by parsing the file again, so in a long file fewer are looked for.
_MOST_PARSED_AGAIN = 300_000  # characters
_MOST_SEARCHED = 2000  # characters of a statement, for its cure
# The first that fits is given. These are looked for in the whole statement, and _CURES outside its text and comments.
_TEXT_CURES = {
    r"^\s*```": "Delete this line: it is the fence round a block of code.",
    r'^\s*"[^"=]*=[^"]*""': "A spreadsheet has put the line in quotes. Take them off, and edit it in a text editor.",
    r"""^[^#']*=\s*"[^"\\]*\\[^"]""": "Write a path with / in place of each backslash, or put it in 'single quotes'.",
}
_CURES = {
    r"[\u2018-\u201e«»]": 'Replace the typographic quotes with plain ones (").',
    r"\u00a0": "Replace the no-break space with a plain one.",
    r"[\u2000-\u200f\u202f\u2060\u3000]": "The line has an invisible character or an unusual space. Type it again.",
    r"[\uff01-\uff5e]": "Replace the full-width characters with plain ones.",
    r"[=,\[]\s*[\u2212\u2013]": "Replace the typographic minus with a plain one (-).",
    r"(?m)\A\s*(;|//)|^[^=\n]*=.*\s(;|//)": "Start a comment with #.",
    r"=\s*-?\d+,\d+\s*(?:$|[,}])": "Write decimals with a point, as in 0.5, and thousands with no mark.",
    r"=\s*-?\d{1,3}( \d{3})+\b": "Write the number without spaces, as in 1200.",
    r"[=,\[]\s*-?(\.\d|\d+\.(?!\d))": "Write a digit on each side of the point, as in 0.5 or 5.0.",
    r"=\s*\d\d?:\d\d\s*(?:$|[,}])": 'Put a time of day in quotes, as in "07:00".',
    r"=\s*-?0\d+\s*(?:$|[,}])": "Write the number without its leading zero.",
    r"=\s*(?i:true|false|yes|no|on|off)\s*$": 'Write true or false in small letters, or text in "quotes".',
    r"=\s*-?[\d.]+\s*(?:[^\W\d]|[%°])": "Write the number alone, without a unit.",
    r"=\s*\{[^}]*$|,\s*\}": "Write { key = value, key = value } on one line, with no comma after the last.",
    r"^\s*\[": 'Write a header as [table.name]; quote a name that has spaces or non-Latin letters: [table."name"].',
    r"^[^=]*$": "Write key = value, or start a comment with #.",
    r"^[^=]*(?:[^\x00-\x7f]|\w +\w)": 'Quote a key that has spaces or non-Latin letters: "name" = value.',
}
_GENERAL_CURE = 'Write key = value with text in "quotes", and close every quote and bracket.'


@dataclass
class Parsed:
    data: dict[str, Any] = field(default_factory=dict)
    mistakes: list[Mistake] = field(default_factory=list)
    lines: dict[Key, int] = field(default_factory=dict)
    #: Keys that are written in the file but could not be read.
    lost: set[Key] = field(default_factory=set)


class _Statement(NamedTuple):
    line: int
    text: str
    error: str | None

    @property
    def is_header(self) -> bool:
        return self.text.lstrip().startswith("[")


def parse(text: str) -> Parsed:
    parsed = Parsed()
    kept: list[tuple[_Statement, Key]] = []
    table: Key | None = ()
    entries: Counter[Key] = Counter()
    for statement in _statements(text):
        if len(parsed.mistakes) > MOST_MISTAKES:
            parsed.lost.add(())
            return parsed
        own = _written_key(statement)
        if statement.is_header:
            table = _enter_table(own, statement, entries) if own else None
        key = (table or ()) if statement.is_header else (*(table or ()), *own)
        if statement.error:
            shown = (table or ()) if may_be_a_secret(statement.text) else key
            parsed.mistakes.append(Mistake(shown, f"syntax: {statement.error}", _cure(statement), statement.line))
        if table is None:
            continue
        if statement.is_header and statement.error:
            statement = _mended_header(statement.line, own)
        for length in range(1, len(key) + 1):
            parsed.lines.setdefault(key[:length], statement.line)
        if not statement.error:
            kept.append((statement, key))
        elif own:
            parsed.lost.add(key)
    _join(kept, parsed)
    parsed.mistakes.sort(key=lambda mistake: mistake.line or 0)
    return parsed


def _statements(text: str) -> Iterator[_Statement]:
    lines = text.split("\n")
    offsets = [0, *accumulate(len(line) + 1 for line in lines)]
    start = 0
    while start < len(lines):
        end = start + 1
        if lines[start].isprintable() and lines[start].lstrip(" ")[:1] in ("", "#"):
            start = end
            continue
        error = _error_in(lines[start] + "\n")
        runs_on = error and error.endswith("(at end of document)") and end < len(lines)
        statement = _first_statement(text, offsets[start]) if runs_on else None
        if statement and not _error_in(statement):
            end, error = start + 1 + statement.count("\n"), None
        elif runs_on:
            # An unclosed value ends where the next statement seems to begin.
            end = next((n for n in range(start + 1, len(lines)) if _STATEMENT_START.match(lines[n])), len(lines))
            error = _TOO_DEEP if statement is None else "this value is malformed or never closed"
        if error or lines[start].strip()[:1] not in ("", "#"):
            reason = error and _POSITION.sub("", error[0].lower() + error[1:])
            yield _Statement(start + 1, "\n".join(lines[start:end]), reason)
        start = end


def _first_statement(text: str, start: int = 0) -> str | None:
    """The text up to a line's end outside all quotes and brackets. None if brackets or dotted keys nest too deep."""
    depth = 0
    opened: list[tuple[str, int]] = []  # each open bracket, and the depth just inside it
    for token in _TOKEN.finditer(text, start):
        mark = token[0][0]
        if mark in "[{.":
            depth += 1
            if depth > _MOST_DEPTH:
                return None
            if mark != ".":
                opened.append((mark, depth))
        elif mark in "]}" and opened:
            opened.pop()
        elif mark == "," and opened:
            depth = opened[-1][1]
        elif mark == "=" and opened and opened[-1][0] == "[":
            # A list holds no key, so it was left open. Reading on to the file's end for each such list is quadratic.
            return text[start : token.end()]
        elif mark == "\n" and not opened:
            return text[start : token.start()]
    return text[start:]


def _error_in(statement: str) -> str | None:
    if _first_statement(statement) is None:
        return _TOO_DEEP
    try:
        repr(tomllib.loads(statement))  # a hexadecimal number may be too long to be shown in a message
    except tomllib.TOMLDecodeError as error:
        return str(error)
    except ValueError:
        return "this number has too many digits"
    return None


def _written_key(statement: _Statement) -> Key:
    written = re.match(rf"\s*+\[*\s*({_DOTTED})", statement.text)
    names = re.findall(_NAME, written[1]) if written else []
    return tuple(name.strip("\"'") for name in names[: _MOST_DEPTH + 1])


def _enter_table(names: Key, header: _Statement, entries: Counter[Key]) -> Key:
    """The key of the table that a header opens; [[this kind]] opens the next of a list."""
    if header.error or not header.text.lstrip().startswith("[["):
        return names
    entries[names] += 1
    return (*names, entries[names] - 1)


def _mended_header(line: int, names: Key) -> _Statement:
    """The header that was meant, so that the keys under it can still be judged."""
    text = ".".join(map(quoted, names)).replace("\x7f", r"\u007f")  # JSON leaves this one control character bare
    return _Statement(line, f"[{text}]", None)


def _cure(statement: _Statement) -> str:
    text = statement.text[:_MOST_SEARCHED]
    code = re.sub(r"""("[^"\n]*"|'[^'\n]*')|#.*""", lambda found: '""' if found[1] else "", text)
    for searched, cures in ((text, _TEXT_CURES), (code, _CURES)):
        for pattern, cure in cures.items():
            if re.search(pattern, searched):
                return cure
    return _GENERAL_CURE


def _join(kept: list[tuple[_Statement, Key]], parsed: Parsed) -> None:
    """Each statement is sound alone, so what can still fail is a key or table given twice."""
    size = sum(len(statement.text) + 1 for statement, _ in kept)
    most_repeats = min(MOST_MISTAKES, 1 + _MOST_PARSED_AGAIN // (size + 1))
    for _ in range(most_repeats):
        try:
            parsed.data = tomllib.loads("".join(statement.text + "\n" for statement, _ in kept))
            return
        except tomllib.TOMLDecodeError as error:
            position = _POSITION.search(str(error))
        line = int(position[1]) if position and position[1] else inf
        last_lines = accumulate(statement.text.count("\n") + 1 for statement, _ in kept)
        start = next((index for index, last in enumerate(last_lines) if last >= line), len(kept) - 1)
        statement, key = kept[start]
        parsed.mistakes.append(Mistake(key, "is given twice", "Remove or rename one of the two.", statement.line))
        end = start + 1
        while statement.is_header and end < len(kept) and not kept[end][0].is_header:
            end += 1
        del kept[start:end]
    parsed.lost.add(())
    problem = f"is not checked further, after {counted(most_repeats, 'repeat')}"
    parsed.mistakes.append(Mistake((), problem, "Remove them, and check the file again.", statement.line))
