"""What a user can declare about a file that reads two ways. Kept light, for `--help`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

from config.errors import InputError

OptionName = Literal["column", "unit", "timezone", "date-order", "decimal", "sheet", "good-quality"]


class OptionNeededError(InputError):
    """`problem` names the place and the possible readings. Where there are no flags, another cure is put after it."""

    def __init__(self, problem: str, option: OptionName, cure: str) -> None:
        super().__init__(f"{problem} {cure}")
        self.problem, self.option = problem, option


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
