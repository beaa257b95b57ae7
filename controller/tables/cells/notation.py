"""What a user can declare about a file that reads two ways. Kept light, for `--help`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

from config.errors import InputError

OptionName = Literal["column", "unit", "timezone", "date-order", "decimal", "sheet", "good-quality"]
_CURES_IN_THE_FILE: Mapping[OptionName, str] = {
    "column": "Keep only the columns that are meant, under headers such as 'time' and 'Flow (m3/h)'.",
    "unit": "Say so in its header, as in 'Flow (m3/h)', 'Counter (m3)' or 'Volume (m3 per row)'.",
    "timezone": "Name the zone in the header of the time, as in 'Time (UTC)'.",
    "date-order": "Write the dates as 2024-07-16.",
    "decimal": "Write the numbers without thousands separators, and with one more decimal, as in 1234.0 or 1.2340.",
    "sheet": "Save the sheet that is meant as a file of its own.",
    "good-quality": "Write Good and Bad in that column, or delete it.",
}


class OptionNeededError(InputError):
    """`problem` names the place and the possible readings. Where there are no flags, another cure is put after it."""

    def __init__(self, problem: str, option: OptionName, cure: str) -> None:
        super().__init__(f"{problem} {cure}")
        self.problem, self.option = problem, option

    def without_flags(self) -> InputError:
        """For a table that a site or scenario file names."""
        return InputError(f"{self.problem} {_CURES_IN_THE_FILE[self.option]}")


class DateOrder(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """A role is named like the header that needs no option, without its unit: `flow`, `hill.pressure`."""

    columns: Mapping[str, str] = field(default_factory=dict)  # role: header
    units: Mapping[str, str] = field(default_factory=dict)  # role: unit
    timezone: str | None = None  # of times without an offset; else the site's, or UTC
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None
    ignored: Sequence[str] = ()  # headers or tags; * stands for any text
    good_quality: Sequence[str] = ()  # the codes that mark a good value
