"""A file of day-ahead prices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from config.errors import InputError
from config.schema.tariff import Tariff
from config.units import SECONDS_PER_HOUR
from controller.arrays import Floats
from controller.tables.cells.notation import DateOrder, DecimalMark, OptionName, OptionNeededError, ReadOptions
from controller.tables.columns import InputTable, read_table
from controller.tables.prices.price_columns import PriceKeyNeededError, area_of, price_column, rows_of_area
from controller.tables.prices.price_conversion import conversion_of
from controller.tables.prices.price_markets import dated_by_name, market_of, with_money_in_headers
from controller.tables.spoilt import counted
from controller.tables.timed_values import TimedValues

_KEYS: Mapping[OptionName, tuple[str, str]] = {
    "timezone": ("price_timezone", 'the zone of the times, such as "UTC"'),
    "date-order": ("price_date_order", '"day-first" or "month-first"'),
    "decimal": ("price_decimal", '"point" or "comma"'),
}


@dataclass(frozen=True, slots=True)
class DayAhead:
    """Spans in order of time, which do not overlap."""

    starts_s: Floats
    ends_s: Floats
    per_kwh: Floats  # in the tariff's currency
    notes: Sequence[str] = ()  # how the file was read, and what of it was left out

    @classmethod
    def empty(cls) -> Self:
        return cls(np.empty(0), np.empty(0), np.empty(0))

    def at(self, times_s: Floats) -> Floats:
        """NaN where there is no price."""
        rows = np.searchsorted(self.starts_s, times_s, "right") - 1
        return np.where(times_s < np.append(self.ends_s, -np.inf)[rows], np.append(self.per_kwh, np.nan)[rows], np.nan)

    def edges_within(self, start_s: float, end_s: float) -> Floats:
        edges = np.append(self.starts_s, self.ends_s)
        return edges[(edges > start_s) & (edges < end_s)]

    def run_edges_s(self) -> Floats:
        """Where each unbroken run of prices begins and ends."""
        return np.setxor1d(self.starts_s, self.ends_s)

    def covered_s(self, start_s: float, end_s: float) -> float:
        return float(np.sum(self.ends_s.clip(start_s, end_s) - self.starts_s.clip(start_s, end_s)))


def read_day_ahead(path: Path, timezone: str, tariff: Tariff | None = None) -> DayAhead:
    """The file that a tariff names. Raises InputError, whose advice names the tariff's keys."""
    try:
        table = read_table(path, _with_tariff_keys(ReadOptions(), tariff))
        return prices_in(price_table(table, tariff), timezone, tariff)
    except OptionNeededError as doubt:
        raise _with_key_cure(doubt, tariff) from None


def price_table(table: InputTable, tariff: Tariff | None) -> InputTable:
    """The table as its market and the tariff mean it."""
    extent = rows_of_area(table, tariff.price_area if tariff else None)
    return InputTable(with_money_in_headers(dated_by_name(extent)), _with_tariff_keys(table.options, tariff))


def _with_tariff_keys(options: ReadOptions, tariff: Tariff | None) -> ReadOptions:
    """The tariff's keys, where no flag is given."""
    if tariff is None:
        return options
    return replace(
        options,
        columns={**({"price": tariff.price_column} if tariff.price_column else {}), **options.columns},
        units={**({"price": tariff.price_unit} if tariff.price_unit else {}), **options.units},
        timezone=options.timezone or tariff.price_timezone,
        date_order=options.date_order or (DateOrder(tariff.price_date_order) if tariff.price_date_order else None),
        decimal=options.decimal or (DecimalMark(tariff.price_decimal) if tariff.price_decimal else None),
        sheet=options.sheet or tariff.price_sheet,
    )


def prices_in(table: InputTable, timezone: str, tariff: Tariff | None) -> DayAhead:
    """Of a `price_table`. A row's time is when its price begins."""
    account, index = table.account, price_column(table, tariff.price_area if tariff else None)
    market = market_of(table.extent)
    conversion = conversion_of(table, index, tariff, market.energy)
    series = table.samples({index: None}, market.zone or timezone)[index]
    if not account.dated:
        raise table.error("the prices have no dates. Add them, or put prices that repeat in the tariff's timetable.")
    known = replace(series, ends=_ends_s(table, series)).known()
    if not len(known.times):
        raise table.error(f"there are no prices under {table.names[index]!r}. Fill them in.")
    starts_s, ends_s, per_kwh = known.times, known.holds_until(), known.values * conversion.factor

    area = area_of(table, index)
    account.use("price", [index], conversion.words + (f", for {area}" if area else ""), per_kwh, conversion.own_unit)
    account.period_s = float(starts_s[0]), float(ends_s[-1])
    if market.zone and market.zone != timezone and not table.options.timezone:
        account.mends.append(f"Times without a zone are taken as {market.zone}, since the layout is {market.name}'s.")
    holes = starts_s[1:] > ends_s[:-1]
    account.note_gaps("No price", ends_s[:-1][holes], (starts_s[1:] - ends_s[:-1])[holes])
    told, *remarks = account.notes()
    return DayAhead(starts_s, ends_s, per_kwh, [told, *(f"Prices: {remark}" for remark in remarks)])


def _ends_s(table: InputTable, series: TimedValues) -> Floats:
    times = series.times
    following = np.append(times[1:], np.inf)
    if series.ends is None:
        # A price lasts as long as the shorter step beside it, so a missing row is a hole, and a file may change from
        # hours to quarters.
        steps = np.minimum(np.diff(times, prepend=-np.inf, append=np.inf), SECONDS_PER_HOUR)
        return np.asarray(np.minimum(times + np.minimum(steps[:-1], steps[1:]), following))
    table.account.mends += counted("An interval is cut where the next begins", series.lines[series.ends > following])
    return np.asarray(np.minimum(series.ends, following))


def _with_key_cure(doubt: OptionNeededError, tariff: Tariff | None) -> InputError:
    if isinstance(doubt, PriceKeyNeededError):
        return InputError(f"{doubt.problem} {doubt.key_cure}")
    if doubt.option == "sheet":  # its cure lists the sheets
        return InputError(str(doubt).replace(" --sheet", " tariff.price_sheet"))
    if doubt.option not in _KEYS:
        return doubt.without_flags()
    key, values = _KEYS[doubt.option]
    cure = f"Correct or remove tariff.{key}." if getattr(tariff, key, None) else f"Set tariff.{key} to {values}."
    return InputError(f"{doubt.problem} {cure}")
