"""The site file's settings for the price of electricity. Money is in its `currency`."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from config.schema.timetable import WeeklySpan
from config.schema.wiring import Section


class TimedPrice(WeeklySpan):
    per_kwh: float = Field(description="The price meanwhile")


class Tariff(Section):
    per_kwh: float = Field(description="The price when nothing else applies")
    timetable: tuple[TimedPrice, ...] = Field((), description="Other prices at set times; the first that applies")
    prices: Path | None = Field(None, description="A table of day-ahead prices, which count where it has them")
    peak_per_kw: float = Field(0.0, ge=0, description="Charge on each calendar month's highest hourly mean power")
    currency: str = Field("", description="Of all amounts. Day-ahead prices in another are converted or refused")
    exchange_rates: dict[str, Annotated[float, Field(gt=0, le=1e9)]] = Field(
        {}, description="By currency code, what one unit of it is worth in the tariff's currency"
    )
    price_column: str | None = Field(None, min_length=1, description="The header of the prices, or words from it")
    price_area: str | None = Field(None, min_length=1, description="The bidding zone, such as SE3")
    price_unit: str | None = Field(None, min_length=1, description="Such as EUR/MWh, where the file does not say")
    price_timezone: str | None = Field(None, min_length=1, description="Of the file's times, where it does not say")
    price_date_order: Literal["day-first", "month-first"] | None = Field(None, description="Of dates such as 02/03")
    price_decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark of the prices")
    price_sheet: str | None = Field(None, min_length=1, description="The workbook's sheet that holds the prices")
