"""Whether 01/02/2025 is in February or in January."""

import re
from collections.abc import Sequence

import numpy as np

from config.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from controller.tables.cells.notation import DateOrder
from controller.tables.cells.stamps import StampParts, Stamps

ORDERS = (DateOrder.DAY_FIRST, DateOrder.MONTH_FIRST)  # as the rows of `StampParts.days`
_IN_HEADER = {
    DateOrder.DAY_FIRST: r"\b(dd?\Wmm?\Wyy|tt\Wmm\Wjj|дд\Wмм)",
    DateOrder.MONTH_FIRST: r"\bmm?\Wdd?\Wyy",
}
_OVER_MIDNIGHT_S = 6 * SECONDS_PER_HOUR


class DoubtfulDateError(Exception):
    def __init__(self, row: int, days: Sequence[float]) -> None:
        self.row, self.days = row, days


def order_in(header: str) -> DateOrder | None:
    return next((order for order, form in _IN_HEADER.items() if re.search(form, header.casefold())), None)


def find_order(stamps: Stamps, header: str, given: DateOrder | None) -> tuple[DateOrder, str]:
    """The order, and words for the user unless the dates leave no choice."""
    start = stamps.start
    used = np.bincount(start.date + 1, minlength=start.days.shape[1] + 1)[1:]
    possible = ~np.isnan(start.days)
    doubtful = possible.all(axis=0) & (start.days[0] != start.days[1]) & (used > 0)
    if order := given or order_in(header):
        return order, f"dates {order}" if doubtful.any() else ""
    day_first, month_first = (used[possible[one] & ~possible[1 - one]].sum() for one in (0, 1))
    if day_first or month_first or not doubtful.any():
        return ORDERS[int(month_first > day_first)], ""
    if order := _by_midnights(stamps):
        return order, f"dates {order}, as the times run on through midnight"
    if stamps.dotted or re.search(r"\bMTU\b", header):  # ENTSO-E's market time unit
        return DateOrder.DAY_FIRST, "dates taken as day-first"
    row = int(doubtful[start.date].argmax())
    raise DoubtfulDateError(row, start.days[:, start.date[row]].tolist())


def _by_midnights(stamps: Stamps) -> DateOrder | None:
    """Read the wrong way, the hour from 23:00 to 00:00 lasts a month."""
    start = stamps.start
    turns = np.flatnonzero(np.diff(start.date))
    pairs = [(start.take(turns), start.take(turns + 1))]
    if stamps.end is not None:
        pairs.append((start, stamps.end))
    day_first, month_first = (sum(_short_nights(*pair, order) for pair in pairs) for order in (0, 1))
    return ORDERS[month_first > 0] if bool(day_first) != bool(month_first) else None


def _short_nights(before: StampParts, after: StampParts, order: int) -> int:
    days = after.days[order, after.date] - before.days[order, before.date]
    steps = days * SECONDS_PER_DAY + after.clock_s - before.clock_s
    return int(((days != 0) & (np.abs(steps) <= _OVER_MIDNIGHT_S)).sum())
