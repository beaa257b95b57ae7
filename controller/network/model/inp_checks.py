"""Finds what the engine would misread, make up or pass over without a word."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from config.mistakes import MOST_MISTAKES, Mistake, nearest, quoted
from controller.network.model.inp_lines import (
    ENGINE_SECTIONS,
    LINK_SECTIONS,
    MAP_SECTIONS,
    MOST_WORDS,
    NODE_SECTIONS,
    NUMBER,
    SECTIONS,
    ModelLine,
    has_several_points,
    is_number,
)


class _LineForm(NamedTuple):
    fewest: int  # words
    most: int
    numbers: tuple[int, ...]  # their places
    needs: str


_FORMS = {
    "JUNCTIONS": _LineForm(1, 4, (1, 2), "id, elevation, demand and pattern"),
    "RESERVOIRS": _LineForm(2, 3, (1,), "id and head"),
    "TANKS": _LineForm(6, 9, (1, 2, 3, 4, 5, 6), "id, elevation, initial, lowest and highest level, and diameter"),
    "PIPES": _LineForm(6, 8, (3, 4, 5), "id, two nodes, length, diameter and roughness"),
    "PUMPS": _LineForm(5, 11, (), "id, two nodes, and HEAD with a curve or POWER with a number"),
    "VALVES": _LineForm(6, 7, (3, 6), "id, two nodes, diameter, type and setting"),
    "DEMANDS": _LineForm(2, 3, (1,), "junction and demand"),
    "EMITTERS": _LineForm(2, 2, (1,), "junction and coefficient"),
    "LEAKAGE": _LineForm(3, 3, (1, 2), "pipe, leak area and expansion"),
    "STATUS": _LineForm(2, 3, (), "link, and Open, Closed or a setting"),
    "CURVES": _LineForm(3, 4, (1, 2), "id, and both x and y of each point"),
    "ENERGY": _LineForm(3, 4, (), "keywords and value, as in Global Price 0.1"),
}
_STATES = ("OPEN", "CLOSED", "ACTIVE", "CV")
# The engine goes by an option's first word: it would take "Demand Pattern 2" for a multiplier of 2.
_TWO_WORD_OPTIONS = {
    "SPEC": ("Specific Gravity",),
    "EMIT": ("Emitter Exponent",),
    "DEMA": ("Demand Multiplier", "Demand Model"),
    "MINI": ("Minimum Pressure",),
    "REQU": ("Required Pressure",),
    "BACK": ("Backflow Allowed",),
}
_WORD_OPTIONS = ("UNIT", "HEADL", "UNBA", "PATT", "DEMA MODE", "BACK")  # whose value is no number
_TIME = re.compile(rf"{NUMBER.pattern}(?::{NUMBER.pattern}){{0,2}}(?: (?:SEC|MIN|HOU|DAY|AM|PM)[A-Z]*)?", re.IGNORECASE)
_GROUPED = re.compile(r"(?<![^ \t])[0-9]{1,3}(?:[\xa0\u2009\u202f][0-9]{3})+(?:[.,][0-9]+)?(?![^ \t])")
_DEFAULT_PATTERN = "1"  # EPANET names it in every file, whether it exists or not


class LineCheck:
    """`mistakes` would give wrong numbers. `notes` say what is left out or assumed, as EPANET itself does it."""

    def __init__(self, lines: list[ModelLine]) -> None:
        self.mistakes: list[Mistake] = []
        self.notes: list[Mistake] = []
        self._left_out: set[int] = set()
        self._nodes = {line.words[0]: line.section for line in lines if line.section in NODE_SECTIONS}
        self._links = {line.words[0]: line.section for line in lines if line.section in LINK_SECTIONS}
        self._patterns = {line.words[0] for line in lines if line.section == "PATTERNS"}
        self._settings: dict[tuple[str, str], tuple[int, str]] = {}
        self._strays: set[str] = set()
        for line in lines:
            if len(self.mistakes) > MOST_MISTAKES:
                break
            if line.section in MAP_SECTIONS:
                self._place(line)
            elif line.section not in ENGINE_SECTIONS:
                self._stray(line)
            elif mistake := next(self._mistakes(line), None):
                self.mistakes.append(Mistake((), *mistake, line.number))
        #: The lines for the engine.
        self.kept = [line for line in lines if line.section in ENGINE_SECTIONS and line.number not in self._left_out]
        if ("OPTIONS", "UNIT") not in self._settings:
            cure = "If it is metric, add a line such as Units LPS under [OPTIONS]."
            self.notes.append(Mistake((), "names no flow units, so it is read in US gallons a minute and feet", cure))

    def _note(self, line: ModelLine, problem: str, cure: str) -> None:
        self.notes.append(Mistake((), problem, cure, line.number))

    def _stray(self, line: ModelLine) -> None:
        if line.section in self._strays:
            return
        if line.section == "END":
            self._note(line, "all that follows [END] is left out", "If it belongs to the model, move it above [END].")
        elif line.section == "ROUGHNESS":
            self._note(line, "[ROUGHNESS] is left out", "Give each pipe's roughness under [PIPES].")
        elif line.section:
            meant = nearest(line.section, SECTIONS)
            cure = f"Did you mean [{meant}]?" if meant else "Delete the section, if the model can do without it."
            self.mistakes.append(Mistake((), f"[{line.section}] is no section of an EPANET model", cure, line.number))
        elif any(map(NUMBER.fullmatch, line.words[1:])):
            self._note(line, "all above the first section is left out", "If it is data, put it under its section.")
        else:
            return
        self._strays.add(line.section)

    def _place(self, line: ModelLine) -> None:
        if len(line.words) < 3 or not all(map(is_number, line.words[1:])):
            self._left_out.add(line.number)
            self._note(line, f"this point of {quoted(line.words[0])} is left off the map", "Give its id, x and y.")

    def _mistakes(self, line: ModelLine) -> Iterator[tuple[str, str]]:
        """Problems and their cures. Only the first is asked for, so each check relies on those before it."""
        if not line.text.isascii() and (grouped := _GROUPED.search(line.text)) and grouped[0] != line.text:
            yield f"{quoted(grouped[0])} may be one number or several", "Take out the no-break space."
        if len(line.words) == 1 and "," in line.text and line.section != "RULES":
            yield "commas stand between the values", "Put spaces or tabs between them."
        if len(line.words) > MOST_WORDS and line.section not in ("PATTERNS", "CURVES"):
            yield f"has {len(line.words)} values, too many for [{line.section}]", "Put each item on its own line."
        if line.section in ("OPTIONS", "TIMES"):
            yield from self._setting(line)
        elif line.section in ("CONTROLS", "RULES"):
            yield from self._control(line) if line.section == "CONTROLS" else _clause(line.words)
        elif line.section == "PATTERNS":
            yield from _numbers(line.words[1:])
        else:
            yield from self._item(line)

    def _item(self, line: ModelLine) -> Iterator[tuple[str, str]]:
        section, words, count = line.section, line.words, len(line.words)
        form = _FORMS[section]
        if section == "RESERVOIRS" and form.most < count < _FORMS["TANKS"].fewest:
            yield (
                "has too many values for a reservoir",
                "Give its id, head and pattern, and a semicolon before a comment.",
            )
        if section in ("RESERVOIRS", "TANKS"):  # the engine tells them apart by their number of values
            form = _FORMS["TANKS" if count > 3 else "RESERVOIRS"]
        elif section == "VALVES" and count > 4 and words[4].upper() == "PCV":
            form = form._replace(most=8)
        elif section == "CURVES" and has_several_points(line):
            form = _LineForm(count | 1, count, tuple(range(1, count)), form.needs)
        if count < form.fewest or (section == "PUMPS" and count % 2 == 0):
            yield f"a value is missing in [{section}]", f"Give the {form.needs}."
        yield from _numbers([words[place] for place in form.numbers if place < count] + _further_numbers(line))
        self._surplus(line, words[form.most :])
        if section not in ("TANKS", "DEMANDS", "EMITTERS", "LEAKAGE", "STATUS"):
            return
        name = quoted(words[0])
        if section == "TANKS" and (count <= 3 or float(words[5]) == 0):
            cure = "If its level should change, give it a diameter above 0, even beside a volume curve."
            self._note(line, f"tank {name} has no diameter, so it is read as a reservoir", cure)
        elif section in ("DEMANDS", "EMITTERS") and self._nodes.get(words[0]) in ("RESERVOIRS", "TANKS"):
            if float(words[1]):
                self._note(line, f"{name} is no junction, so this line is left out", "Move it to a junction.")
        elif section == "LEAKAGE" and self._links.get(words[0]) in ("PUMPS", "VALVES"):
            self._note(line, f"{name} is no pipe, so this line is left out", "Move it to a pipe.")
        elif section == "STATUS" and count > 2:
            if count > form.most:
                yield "several statuses share a line", "Put each link on its own line."
            problem = f"this status goes to every link whose id sorts from {name} to {quoted(words[1])}"
            self._note(line, problem, "If only these two are meant, put each on its own line.")
        elif section == "STATUS" and self._links.get(words[0]) == "PIPES" and is_number(words[1]):
            self._note(line, f"pipe {name} takes no setting, so this line is left out", "Write Open or Closed.")

    def _surplus(self, line: ModelLine, words: list[str]) -> None:
        if words:
            cure = "Check the values before it, and put a semicolon before a comment."
            self._note(line, f"the line is too long for [{line.section}]: {quoted(' '.join(words))} is left out", cure)

    def _control(self, line: ModelLine) -> Iterator[tuple[str, str]]:
        words = line.words[:-1] if line.words[-1].upper() == "DISABLED" else line.words
        timed = len(words) > 4 and words[4].upper().startswith(("TIME", "CLOCKTIME"))
        if len(words) < (6 if timed else 8):
            yield "a value is missing in [CONTROLS]", "Write LINK 1 OPEN IF NODE 2 BELOW 3, or LINK 1 OPEN AT TIME 4."
        yield from _numbers(_unless_state(words[2]))
        yield from _time(words[5:7]) if timed else _numbers(words[7:8])
        self._surplus(line, words[7 if timed else 8 :])

    def _setting(self, line: ModelLine) -> Iterator[tuple[str, str]]:
        words, key = line.words, line.words[0].upper()[:4]
        if "=" in line.text:
            yield "an equals sign stands between the name and its value", "Put only a space there, as in Units LPS."
        if line.section == "TIMES":
            start = next((place for place, word in enumerate(words) if NUMBER.match(word)), len(words))
            if key != "STAT":
                yield from _time(words[start:] or words[-1:])
            key = " ".join(word.upper()[:4] for word in words[:start])
        else:
            second = "".join(words[1:2]).upper()[:3]
            meant = _TWO_WORD_OPTIONS.get(key, ())
            if meant and not any(name.split()[1].upper()[:3] == second for name in meant):
                self._left_out.add(line.number)
                problem = f"{quoted(' '.join(words[:2]))} is no option, and is left out"
                self._note(line, problem, f"Delete the line, unless you meant {' or '.join(meant)}.")
                return
            start = 2 if meant or (key, second) == ("PRES", "EXP") else 1
            key = " ".join(word.upper()[: 5 if key == "HEAD" else 4] for word in words[:start])
            if not words[start:]:
                if key != "PATT":
                    self._note(line, f"{quoted(line.text)} has no value, and is left out", "Add its value.")
                return
            if key != "PRES" and not key.startswith(_WORD_OPTIONS):
                yield from _numbers(words[start : start + 1])
            if key == "PATT" and words[1] not in (*self._patterns, _DEFAULT_PATTERN, ""):
                problem = f"the default pattern {quoted(words[1])} does not exist, so it is not applied"
                self._note(line, problem, "If demands should follow it, define it under [PATTERNS], or correct its id.")
            self._surplus(line, words[start + (2 if key == "UNBA" else 1) :])
        value = " ".join(words[start:]).upper()
        number, earlier = self._settings.get((line.section, key), (0, value))
        if earlier != value:
            self._note(line, f"{quoted(' '.join(words))} overrides line {number}", "Delete one of the two.")
        self._settings[line.section, key] = line.number, value


def _further_numbers(line: ModelLine) -> list[str]:
    """Those whose place depends on the line's other words."""
    words = line.words
    match line.section:
        case "PIPES" if len(words) > 6:
            return _unless_state(words[6])
        case "PUMPS":
            pairs = zip(words[3::2], words[4::2], strict=True)
            return [value for key, value in pairs if key.upper().startswith(("POWER", "SPEE"))]
        case "VALVES" if words[4].upper() != "GPV":
            return [words[5]]
        case "STATUS":
            return _unless_state(words[-1])
        case "ENERGY":
            key = words[-2].upper()
            names_one = key.startswith("PATT") or (key.startswith("EFFI") and words[0].upper() == "PUMP")
            return [] if names_one else [words[-1]]
    return []


def _clause(words: list[str]) -> Iterator[tuple[str, str]]:
    keyword, subject = words[0].upper(), " ".join(words[1:3]).upper()
    if keyword == "PRIORITY":
        yield from _numbers(words[1:2] or [""])
    elif keyword in ("IF", "AND", "OR", "THEN", "ELSE"):
        value = words[4 if subject.startswith("SYSTEM") else 5 :]
        if subject in ("SYSTEM TIME", "SYSTEM CLOCKTIME") and value:
            yield from _time(value)
        elif len(value) != 1:
            yield "this clause does not end in one value", "Write it as in IF TANK 1 LEVEL ABOVE 4, on its own line."
        else:
            yield from _numbers(_unless_state(value[0]))


def _unless_state(word: str) -> list[str]:
    return [] if word.upper().startswith(_STATES) else [word]


def _numbers(words: list[str]) -> Iterator[tuple[str, str]]:
    """The engine takes nan, and ends a number at any letter beyond ASCII: a typographic minus makes it 0."""
    for word in words:
        if not is_number(word):
            if "," in word:
                cure = "It has a comma. Write decimals with a point, thousands with no mark, and spaces between values."
            elif word.startswith(("\u2212", "\u2013")):
                cure = "Replace the typographic minus with a plain one (-)."
            else:
                cure = "Write a number alone here. An id with spaces goes in quotes, a comment after a semicolon."
            yield f"illegal numeric value {word if word and word.isprintable() else quoted(word)}", cure


def _time(words: list[str]) -> Iterator[tuple[str, str]]:
    if not _TIME.fullmatch(text := " ".join(words)):
        yield f"{quoted(text)} is not a time", "Write it as in 1.5, 1:30, 90 MINUTES or 1:30 PM."
