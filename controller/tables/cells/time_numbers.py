"""Times that are written as plain numbers."""

import re
from math import nan
from typing import NamedTuple

import numpy as np

from config.units import SECONDS_PER_DAY
from controller.arrays import Floats, Mask
from controller.tables.formats.text_column import Texts

_BATCH = 20_000
_NUMBER = re.compile(r"\d+([.,]\d*)?([eE][-+]?\d+)?", re.ASCII)
_EPOCH_S = (9e8, 4.2e9)  # 1998 to 2103
_DAY_NUMBERS = (30_000, 70_000)  # 1982 to 2091
_DAY_NUMBER_OF_1970 = 25_569


class TimeScale(NamedTuple):
    name: str
    per_unit: float  # numbers to a second, or to a day
    epoch: bool  # counts in UTC; a day number counts by the local clock

    def holds(self, numbers: Floats) -> Mask:
        low, high = _EPOCH_S if self.epoch else _DAY_NUMBERS
        return (numbers >= low * self.per_unit) & (numbers < high * self.per_unit)

    def seconds(self, numbers: Floats) -> Floats:
        """Since 1970; NaN for a number out of range."""
        units = np.where(self.holds(numbers), numbers, nan) / self.per_unit
        if self.epoch:
            return np.round(units * 1000) / 1000
        return day_fraction_s(units - _DAY_NUMBER_OF_1970)


WINCC_SCALE = TimeScale("millionths of spreadsheet day numbers", 1e6, False)
_SCALES = (
    TimeScale("seconds since 1970", 1, True),
    TimeScale("milliseconds since 1970", 1e3, True),
    TimeScale("microseconds since 1970", 1e6, True),
    TimeScale("nanoseconds since 1970", 1e9, True),
    TimeScale("spreadsheet day numbers", 1, False),
    WINCC_SCALE,
)


def scale_of(text: str) -> TimeScale | None:
    """The ranges do not overlap, so a number's size tells what it counts."""
    number = plain_number(text)
    return None if np.isnan(number) else next((each for each in _SCALES if each.holds(np.array(number))), None)


def day_fraction_s(days: Floats) -> Floats:
    """A fraction of a day is rounded when it is written, so it is put back on the second, or on the minute."""
    seconds = days * SECONDS_PER_DAY
    coarse = not (np.abs(days * 1e4 - np.round(days * 1e4)) > 1e-4).any()  # four places are 9 s apart
    minutes = np.round(seconds / 60) * 60
    return minutes if coarse and not (np.abs(seconds - minutes) > 4.4).any() else np.round(seconds)


def plain_number(text: str) -> float:
    return float(text.replace(",", ".")) if len(text) < 40 and _NUMBER.fullmatch(text) else nan


def plain_numbers(texts: Texts) -> Floats:
    numbers = np.empty(len(texts))
    for start in range(0, len(texts), _BATCH):
        batch = texts[start : start + _BATCH]
        try:
            numbers[start : start + _BATCH] = np.strings.replace(batch, ",", ".").astype(float)
        except ValueError:
            numbers[start : start + _BATCH] = [plain_number(text) for text in batch.tolist()]
    return np.where(np.isfinite(numbers), numbers, nan)
