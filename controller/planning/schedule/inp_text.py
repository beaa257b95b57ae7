"""Writes a schedule into the text of a model, which keeps its units, digits and comments."""

import re
from collections.abc import Collection, Mapping, Sequence

from config.errors import InputError
from config.mistakes import quoted
from controller.network.model.inp_lines import ModelLine, folded, model_lines, tidied
from controller.planning.schedule.problem import HOURS

_SPEED_PATTERN = re.compile(r'^(\s*(?:(?:"[^"]*"|[^\s;]+)\s+){3}[^;]*?)\bPATT\w*\s+(?:"[^"]*"|[^\s;]+)', re.IGNORECASE)
_HEADER = re.compile(r"^(?:\s*\[\w+\])?")
_END = re.compile(r"^\s*\[END\]", re.IGNORECASE | re.MULTILINE)
_REPLACED = ";replaced by the schedule: "


def with_schedule(text: str, pumps: Mapping[str, Sequence[float]], report_step_s: int) -> str:
    """One day of the model, with timer controls in place of all that drove the pumps.

    Timers count from the start of the run, so they do not depend on the step or the start of the patterns.
    """
    text = tidied(text)
    if end := _END.search(text):
        text = text[: end.start()]
    lines = text.split("\n")
    rules: list[list[ModelLine]] = []
    for line in model_lines(text):
        first = line.words[0].upper()
        if line.section == "PUMPS":
            lines[line.number - 1] = _SPEED_PATTERN.sub(r"\1", lines[line.number - 1])
        elif (line.section == "CONTROLS" and line.words[1] in pumps) or (
            line.section == "TIMES" and first.startswith(("DURA", "REPO"))
        ):
            _replace(lines, line)
        elif line.section == "RULES":
            if first.startswith("RULE") or not rules:
                rules.append([])
            rules[-1].append(line)
    for rule in rules:
        _free_pumps(lines, rule, pumps)
    times = ["[TIMES]", f" Duration {HOURS}:00", f" Report Timestep {report_step_s} SECONDS", " Report Start 0:00"]
    return folded("\n".join([*lines, "[CONTROLS]", *_controls(pumps), "", *times, "", "[END]", ""]))


def _replace(lines: list[str], line: ModelLine) -> None:
    """Into a comment, below any header that shares its line."""
    lines[line.number - 1] = _HEADER.sub(
        lambda found: f"{found[0]}\n" * bool(found[0]) + _REPLACED, lines[line.number - 1]
    )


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


def _free_pumps(lines: list[str], rule: list[ModelLine], pumps: Collection[str]) -> None:
    """Take a rule's actions on pumps out of it, and the whole rule if it has no others."""
    kept: dict[str, list[ModelLine]] = {"THEN": [], "ELSE": []}
    dropped: list[ModelLine] = []
    clause = ""
    for line in rule:
        first = line.words[0].upper()
        clause = clause if first == "AND" else first
        if clause in kept:
            (dropped if line.words[2] in pumps else kept[clause]).append(line)
    if kept["ELSE"] and not kept["THEN"]:
        raise InputError(
            f"{quoted(rule[0].text)} on line {rule[0].number} acts only on pumps under THEN, but on other links "
            "under ELSE. The schedule replaces the actions on pumps: give the others a rule of their own."
        )
    for line in dropped if kept["THEN"] else rule:
        _replace(lines, line)
    for clause, actions in kept.items():
        for line in actions[:1]:
            lines[line.number - 1] = re.sub(r"(?i)^\s*AND\b", clause, lines[line.number - 1])
