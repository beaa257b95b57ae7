"""The differences between two site files' decisions, as JSON, in a terminal and on a page."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from rich.console import Console

from controller.reports.shown_units import ShownUnits
from controller.reports.text_table import Column, Row, Table, percent, plain
from simulators.replay.decisions import Review
from simulators.replay.report.summary import Result

_MOST_PRINTED = 30
_SIDES = {"then": "Settings of the time", "today": "Today's site file"}
_LIMITS = (
    "Both sets of settings advise on the recorded readings, so ramps, run and rest times, sleep, protections and "
    "learned curves are not compared. A replay without --decisions shows what today's file does to the plant."
)


def review_result(review: Review, timezone: str, tolerance_hz: float) -> dict[str, Any]:
    def stamp(wall_s: float) -> str:
        return datetime.fromtimestamp(wall_s, ZoneInfo(timezone)).isoformat(timespec="seconds")

    return {
        "from": stamp(review.start_s),
        "to": stamp(review.end_s),
        "cycles": review.cycles,
        "differing_share": review.differing_cycles / review.cycles,
        "tolerance_hz": tolerance_hz,
        "differences": [
            {
                "from": stamp(each.start_s),
                "to": stamp(each.end_s),
                "station": each.station,
                "kind": each.kind,
                "then": each.then._asdict(),
                "today": each.today._asdict(),
                "ran": {"hz": each.ran_hz},
            }
            for each in review.differences
        ],
        "notes": [_LIMITS],
    }


def print_review(console: Console, name: str, result: Result, units: ShownUnits) -> None:
    def say(text: str, style: str = "") -> None:
        console.print(plain(text, style), soft_wrap=True)

    say(f"{name}: {_verdict(result)}", "bold")
    for each in result["differences"][:_MOST_PRINTED]:
        say(f"\n{_time(each['from'])} to {_time(each['to'])}, {each['station']}: other {each['kind']}", "bold")
        for key, title in _SIDES.items():
            say(f"  {title:<22}{_advice(each[key], units)}")
        if each["kind"] != "setpoint":
            say(f"  {'What ran':<22}{_pumps(each['ran'], units)}")
    if (more := len(result["differences"]) - _MOST_PRINTED) > 0:
        say(f"\nAnd {more} more; --json and --html list them all.")
    say(f"\nNote: {_LIMITS}")


def write_review(path: Path, name: str, result: Result, units: ShownUnits) -> None:
    from controller.reports.html_page import Page

    page = Page(f"{name}: decisions")
    page.paragraph(_verdict(result))
    page.warning(_LIMITS)
    rows = [
        Row(
            [
                f"{_time(each['from'])}\n{_time(each['to'])}",
                f"{each['station']}\nother {each['kind']}",
                "\n".join(f"{title}: {_advice(each[key], units)}" for key, title in _SIDES.items()),
                "–" if each["kind"] == "setpoint" else _pumps(each["ran"], units),
            ]
        )
        for each in result["differences"]
    ]
    if rows:
        page.table(Table("Differences", [Column(title, False) for title in ("When", "Where", "Advice", "Ran")], rows))
    page.write(path)


def _verdict(result: Result) -> str:
    cycles = f"{result['cycles']} cycles from {_time(result['from'])} to {_time(result['to'])}"
    if not result["differences"]:
        within = f"within {result['tolerance_hz']:g} Hz or m"
        return f"Today's site file chooses the same pumps and setpoints, {within}, in all {cycles}."
    return f"Today's site file decides otherwise in {percent(result['differing_share'])} of the {cycles}."


def _time(stamp: str) -> str:
    return f"{datetime.fromisoformat(stamp):%Y-%m-%d %H:%M:%S}"


def _advice(side: Mapping[str, Any], units: ShownUnits) -> str:
    return f"{_pumps(side, units)}: {units.reworded(side['reason'])}"


def _pumps(side: Mapping[str, Any], units: ShownUnits) -> str:
    if side.get("setpoint_m") is not None:
        return f"a setpoint of {units.pressure.text(side['setpoint_m'])}"
    return ", ".join(f"{name} at {hz:.1f} Hz" for name, hz in side["hz"].items()) or "no pump"
