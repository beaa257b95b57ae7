"""Writes a schedule into the text of a model, which keeps its units, digits and comments."""

import re
from collections.abc import Collection, Mapping, Sequence

from config.errors import InputError
from config.mistakes import quoted
from controller.planning.schedule.problem import HOURS

_WORD = re.compile(r'"[^"]*"|\S+')
_SPEED_PATTERN = re.compile(r'^(\s*(?:(?:"[^"]*"|[^\s;]+)\s+){3}[^;]*?)\bPATT\w*\s+(?:"[^"]*"|[^\s;]+)', re.IGNORECASE)
_REPLACED = ";replaced by the schedule: "


def with_schedule(text: str, pumps: Mapping[str, Sequence[float]], report_step_s: int) -> str:
    """One day of the model, with timer controls in place of all that drove the pumps.

    Timers count from the start of the run, so they do not depend on the step or the start of the patterns.
    """
    lines = text.replace("\x1a", "").split("\n")
    rules: list[list[int]] = []
    section, end = "", len(lines)
    for number, line in enumerate(lines):
        words = _words(line)
        if not words:
            continue
        first = words[0].upper()
        if first.startswith("[END"):
            end = number
            break
        if first.startswith("["):
            section = first
        elif section.startswith("[PUMPS"):
            lines[number] = _SPEED_PATTERN.sub(r"\1", line)
        elif (section.startswith("[CONTROLS") and words[1] in pumps) or (
            section.startswith("[TIMES") and first.startswith(("DURA", "REPO"))
        ):
            lines[number] = _REPLACED + line
        elif section.startswith("[RULES"):
            if first.startswith("RULE") or not rules:
                rules.append([])
            rules[-1].append(number)
    for rule in rules:
        _free_pumps(lines, rule, pumps)
    times = ["[TIMES]", f" Duration {HOURS}:00", f" Report Timestep {report_step_s} SECONDS", " Report Start 0:00"]
    return "\n".join([*lines[:end], "", "[CONTROLS]", *_controls(pumps), "", *times, "", "[END]", ""])


def _words(line: str) -> list[str]:
    return [word.strip('"') for word in _WORD.findall(line.partition(";")[0])]


def _controls(pumps: Mapping[str, Sequence[float]]) -> list[str]:
    lines = []
    for pump, speeds in pumps.items():
        name = f'"{pump}"' if " " in pump else pump
        day = [*speeds, *speeds[:1]]  # the engine also solves for the moment when the next day begins
        lines += [
            f" LINK {name} {speed or 'CLOSED'} AT TIME {hour}"
            for hour, speed in enumerate(day)
            if hour == 0 or speed != day[hour - 1]
        ]
    return lines


def _free_pumps(lines: list[str], rule: list[int], pumps: Collection[str]) -> None:
    """Take a rule's actions on pumps out of it, and the whole rule if it has no others."""
    kept: dict[str, list[int]] = {"THEN": [], "ELSE": []}
    dropped: list[int] = []
    clause = ""
    for number in rule:
        words = _words(lines[number])
        first = words[0].upper()
        clause = clause if first == "AND" else first
        if clause in kept:
            (dropped if words[2] in pumps else kept[clause]).append(number)
    if kept["ELSE"] and not kept["THEN"]:
        raise InputError(
            f"{quoted(lines[rule[0]].strip())} on line {rule[0] + 1} acts only on pumps under THEN, but on other links "
            "under ELSE. The schedule replaces the actions on pumps: give the others a rule of their own."
        )
    for number in dropped if kept["THEN"] else rule:
        lines[number] = _REPLACED + lines[number]
    for clause, numbers in kept.items():
        for number in numbers[:1]:
            lines[number] = re.sub(r"(?i)^\s*AND\b", clause, lines[number])
