"""The lines of an .inp file, and how to write them so that the engine reads every word."""

import re
from collections.abc import Iterable, Iterator
from math import isfinite
from typing import NamedTuple

NODE_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS")
LINK_SECTIONS = ("PIPES", "PUMPS", "VALVES")
MAP_SECTIONS = ("COORDINATES", "VERTICES")
ENGINE_SECTIONS = (
    *NODE_SECTIONS,
    *LINK_SECTIONS,
    *("PATTERNS", "CURVES", "DEMANDS", "EMITTERS", "LEAKAGE", "STATUS", "CONTROLS", "RULES"),
    *("ENERGY", "TIMES", "OPTIONS"),
    *MAP_SECTIONS,
)
# These have no bearing on hydraulics.
_IGNORED_SECTIONS = ("TITLE", "LABELS", "BACKDROP", "TAGS", "REPORT", "QUALITY", "SOURCES", "REACTIONS", "MIXING")
_IGNORED_OPTIONS = ("QUAL", "DIFF", "TOLER", "SEGM", "VERI", "HYDR", "MAP")  # the last two would open other files
SECTIONS = (*ENGINE_SECTIONS, *_IGNORED_SECTIONS, "ROUGHNESS", "END")

NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
# The engine passes over the rest of a line's words in silence, and takes the rest of its bytes for a new line.
MOST_WORDS, _MOST_BYTES = 40, 1000
_LONGEST_WORD = 31  # bytes
_FACTORS_PER_LINE = 6
_SHORTEST_HEADER = 4  # letters, which is all that EPANET 2.0 reads
_HEADER = re.compile(r"\[([^\]]*)\]?")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_PLAIN = re.compile(rf"(?:[!#-Z^-~]{{1,{_LONGEST_WORD}}}(?: (?=.)|$))+")  # words that need no alias
_INVISIBLE = re.compile("[\x1a\ufeff\u200b]")


class ModelLine(NamedTuple):
    number: int
    section: str  # in full and in capitals; empty above the first, and END from there on
    words: list[str]  # without their quotes
    text: str  # without its comment


def model_lines(text: str) -> list[ModelLine]:
    """Those that may bear on hydraulics or the map. Of a header, only the words after it are given."""
    lines, section = [], ""
    for number, written in enumerate(text.split("\n"), 1):
        line = _split(number, section, written)
        section = line.section
        ignored = section == "OPTIONS" and line.text.upper().startswith(_IGNORED_OPTIONS)
        if line.words and not ignored and section not in _IGNORED_SECTIONS:
            lines.append(line)
    return lines


def tidied(text: str) -> str:
    """The same lines for a program that edits them: with headers in full, and without stray marks."""
    rows, section = [], ""
    for number, written in enumerate(text.split("\n"), 1):
        line, (data, mark, comment) = _split(number, section, written), written.partition(";")
        if line.text != data.strip() and section != "END":
            header = f"[{line.section}]" if _HEADER.match(_INVISIBLE.sub("", data).strip()) else ""
            data = f"{header} {line.text}".strip()
        rows.append(data + mark + comment)
        section = line.section
    return "\n".join(rows)


def folded(text: str) -> str:
    """The same model for EPANET itself: a pattern or curve that it would cut short goes on several lines.

    A comment is cut where EPANET would take the rest of it for data.
    """
    lines = text.split("\n")
    for line in model_lines(text):
        if len(parts := _parts(line)) > 1 or len(line.text.encode()) > _MOST_BYTES:
            rows = [" " + " ".join(f'"{word}"' if " " in word else word for word in words) for words in parts]
            lines[line.number - 1] = "\n".join(rows) + "".join(lines[line.number - 1].partition(";")[1:])
    return "\n".join(_with_short_comment(row) for line in lines for row in line.split("\n"))


def _with_short_comment(row: str) -> str:
    data, mark, comment = row.partition(";")
    room = max(0, _MOST_BYTES - len(data.encode()))
    return data + mark + comment.encode()[:room].decode(errors="ignore")


class EngineInput:
    """The text that the engine gets. Each line ends in a comment with its number in the user's file."""

    def __init__(self, lines: Iterable[ModelLine]) -> None:
        #: What stands for each id that is too long, or has spaces: the engine loses its place after quotes.
        self.aliases: dict[str, str] = {}
        self.text = "".join(self._rows(lines))

    def row(self, words: list[str]) -> str:
        text = " ".join(words)
        return text if _PLAIN.fullmatch(text) and text.count(" ") < len(words) else " ".join(map(self._word, words))

    def _rows(self, lines: Iterable[ModelLine]) -> Iterator[str]:
        section = ""
        # The engine knows a node or link only from the line that defines it onwards.
        for line in sorted(lines, key=lambda it: (it.section not in NODE_SECTIONS, it.section not in LINK_SECTIONS)):
            if line.section != section:
                section = line.section
                yield f"[{section}]\n"
            for words in _parts(line):
                yield f"{self.row(words)} ;{line.number}\n"

    def _word(self, word: str) -> str:
        if len(word.encode()) <= _LONGEST_WORD and word.split() == [word] and word[0] not in '"[':
            return word
        if ("." in word or "e" in word.lower()) and is_number(word):
            return repr(float(word))
        return self.aliases.setdefault(word, f"~id{len(self.aliases)}~") if word else '""'


def _split(number: int, section: str, written: str) -> ModelLine:
    text = _INVISIBLE.sub("", written.partition(";")[0]).strip()
    if (
        '"' in text and text.count('"') % 2 and re.search(r'(?:^|\s)"$', text)
    ):  # a spreadsheet has put the comment in quotes
        text = text[:-1].rstrip()
    if text.startswith("[") and section != "END" and (header := _HEADER.match(text)):
        name = header[1].strip().upper()
        known = (full for full in SECTIONS if full == name or (len(name) >= _SHORTEST_HEADER and full.startswith(name)))
        # Free text may well start with a bracket.
        section = next(known, section if section == "TITLE" and header.end() < len(text) else name or "?")
        text = text[header.end() :].strip(" \t,")
    words = [inside or bare for inside, bare in _WORD.findall(text)] if '"' in text else text.split()
    if section in MAP_SECTIONS:
        words[1:] = [word.replace(",", ".").replace("\u2212", "-") for word in words[1:3]]
    elif section == "RULES" and len(words) > 2 and words[0].upper() == "RULE":
        words[1:] = [" ".join(words[1:])]
    return ModelLine(number, section, words, text)


def _parts(line: ModelLine) -> list[list[str]]:
    if line.section == "PATTERNS" and (len(line.words) >= MOST_WORDS or len(line.text.encode()) > _MOST_BYTES):
        size = _FACTORS_PER_LINE
    elif line.section == "CURVES" and has_several_points(line):
        size = 2
    else:
        return [line.words]
    name, *values = line.words
    return [[name, *values[start : start + size]] for start in range(0, len(values), size)] or [line.words]


def has_several_points(line: ModelLine) -> bool:
    """After a curve's x and y there may also stand its type."""
    return len(line.words) > 3 and NUMBER.match(line.words[3]) is not None


def is_number(word: str) -> bool:
    try:
        return isfinite(float(word)) and word.isascii() and "_" not in word
    except ValueError:
        return False
