from pathlib import Path

from controller.control import alarms
from controller.control.journal import Journal
from controller.control.state import State

PAGE = (Path(__file__).parents[2] / "docs" / "alarms.md").read_text(encoding="utf-8")


def test_the_manual_lists_every_alarm_with_its_priority_and_delay():
    kinds = [kind for kind in vars(alarms).values() if isinstance(kind, alarms.Kind)]
    assert len(kinds) > 20
    for kind in kinds:
        assert f"| `{kind.code}` | {kind.priority} | {kind.on_delay_s:g} |" in PAGE


def test_an_alarm_waits_for_its_delay_rides_out_a_flicker_and_is_logged_once():
    state, standing, lines = State({}, {}, {}), [], []
    present = [*range(9), *range(10, 25), *range(27, 30)]
    for now in range(40):
        journal = Journal(state, now)
        if now in present:
            journal.alarm(alarms.BAD_SIGNAL, "hill.pressure", "lost")
        standing += [now] * len(journal.standing_alarms())
        lines += [(now, event.text) for event in journal.events]
    assert standing == list(range(20, 34))
    assert lines == [(20, "alarm bad-signal (medium): lost"), (34, "alarm bad-signal has cleared")]
