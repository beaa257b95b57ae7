"""A stretch of the record, and its days on the site's calendar."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

from config.errors import InputError
from controller.record import Record


class ReportingPeriod(NamedTuple):
    start_s: float
    end_s: float  # excluded
    zone: ZoneInfo

    def stamp(self, time_s: float) -> str:
        moment = datetime.fromtimestamp(time_s, self.zone)
        return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")

    def days(self) -> list[tuple[date, "ReportingPeriod"]]:
        """Each with its part of the period."""
        days = []
        day, start_s = datetime.fromtimestamp(self.start_s, self.zone).date(), self.start_s
        while start_s < self.end_s:
            following = day + timedelta(days=1)
            end_s = min(datetime.combine(following, time(), self.zone).timestamp(), self.end_s)
            days.append((day, ReportingPeriod(start_s, end_s, self.zone)))
            day, start_s = following, end_s
        return days


def recorded_period(
    record: Record, start_s: float | None, end_s: float | None, timezone: str, later_s: Sequence[float] = ()
) -> ReportingPeriod:
    """The period asked for, cut to the record's own ends. `later_s` are times of entries that it has yet to take up."""
    if (span := record.span()) is None:
        raise InputError("The record is empty. It fills while `freehead run` runs.")
    span = min([span[0], *later_s]), max([span[1], *(time_s + 1 for time_s in later_s)])
    period = ReportingPeriod(
        max(span[0], -inf if start_s is None else start_s),
        min(span[1], inf if end_s is None else end_s),
        ZoneInfo(timezone),
    )
    if period.end_s <= period.start_s:
        first, last = map(period.stamp, span)
        raise InputError(f"The record runs from {first} to {last}. Give --from and --to a period within that.")
    return period
