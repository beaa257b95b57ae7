"""A record made on simulated time."""

from datetime import UTC, datetime

from controller.history.record import RecordWriter

#: The wall time at which a loop's own clock reads zero, unless a test says otherwise.
START_S = datetime(2026, 3, 2, tzinfo=UTC).timestamp()


def run_into(writer, loop, seconds, start_s=START_S):
    """Runs a ClosedLoop on for `seconds`. Each cycle's wall time is `start_s` + the loop's time."""
    cycle = loop.controller.cycle

    def recording(snapshot, state, now):
        outcome = cycle(snapshot, state, now)
        writer.add_cycle(start_s + now, snapshot, outcome, outcome.view.alarms)
        return outcome

    loop.controller.cycle = recording
    try:
        loop.run(seconds)
    finally:
        loop.controller.cycle = cycle
    writer.flush()


def recorded(path, loop, seconds, start_s=START_S):
    """Adds to the record at `path`, and returns the path."""
    with RecordWriter(path, loop.controller.site) as writer:
        run_into(writer, loop, seconds, start_s)
    return path
