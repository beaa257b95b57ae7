"""Prices in the markets' own layouts. The values are invented."""

from datetime import UTC, datetime, timedelta

import pytest
from pytest import approx

from config.errors import InputError
from config.schema.tariff import Tariff
from controller.tables.prices.price_file import read_day_ahead

NEW_ENTSOE = (
    '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)",'
    '"Intraday Period (CET/CEST)","Intraday Price (EUR/MWh)"\n'
)
OLD_ENTSOE = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"\n'
LIBRARY = (
    "InstanceCode\tDateTime(UTC)\tResolutionCode\tAreaCode\tAreaDisplayName\tAreaTypeCode\tAreaMapCode\tContractType\t"
    "Sequence\tPrice[Currency/MWh]\tCurrency\tUpdateTime(UTC)\n"
)
PORTAL = (
    "Delivery Start (CET);Delivery End (CET);SE3 Price (EUR);SE4 Price (EUR);FI Price (EUR)\n"
    "16.06.2025 10:00:00;16.06.2025 10:15:00;31.5;41.5;-1.25\n"
    "16.06.2025 10:15:00;16.06.2025 10:30:00;32.5;42.5;2.75\n"
)
ELSPOT = (
    "Elspot Prices in DKK/MWh;;;;;;\nData was last updated 31-12-2018;;;;;;\n;Hours;SYS;SE1;DK1;Kr.sand;Tromsø\n"
    "16-06-2018;10\xa0-\xa011;301,05;302,10;303,15;304,20;305,25\n16-06-2018;11\xa0-\xa012;311,05;312,10;313,15;314,20;315,25\n"
)
OREE = "Дата;Година;Ціна, грн/МВт.год;Обсяг продажу, МВт.год;Обсяг купівлі, МВт.год\n" + "".join(
    f"16.06.2025;{hour};{hour} 500,50;3 100,2;3 100,2\n" for hour in range(1, 25)
)


@pytest.fixture
def read(tmp_path):
    def read(text, timezone="Europe/Helsinki", currency="EUR", encoding="utf-8", **keys):
        (tmp_path / "prices.csv").write_text(text, encoding=encoding)
        return read_day_ahead(tmp_path / "prices.csv", timezone, Tariff(per_kwh=0.14, currency=currency, **keys))

    return read


def spans(prices):
    """The start in UTC, the minutes and the price of a MWh."""
    return [
        (f"{datetime.fromtimestamp(start, UTC):%m-%d %H:%M}", (end - start) / 60, round(1000 * price, 6))
        for start, end, price in zip(prices.starts_s, prices.ends_s, prices.per_kwh, strict=True)
    ]


def refusal(read, *arguments, **keys):
    with pytest.raises(InputError) as error:
        read(*arguments, **keys)
    message = str(error.value).partition("prices.csv")[2]
    assert "--" not in message  # no flag applies to this file
    return message


def entsoe(*rows):
    def mtu(minute):
        start = datetime(2025, 6, 16, 10) + timedelta(minutes=minute)
        return f"{start:%d/%m/%Y %H:%M:%S} - {start + timedelta(minutes=15):%d/%m/%Y %H:%M:%S}"

    return NEW_ENTSOE + "".join(f'"{mtu(at)}","{area}","{order}","{price}","",""\n' for at, area, order, price in rows)


def plain(header, value=50):
    return f'time,"{header}"\n2025-06-16 10:00,{value}\n2025-06-16 11:00,{value}\n'


def test_entsoe_as_it_is_now(read):
    text = entsoe((0, "BZN|NL", "Without Sequence", 50.5), (15, "BZN|NL", "Without Sequence", -3.25))
    for keys in ({}, {"price_area": "NL"}, {"price_area": "BZN|NL"}):
        assert spans(read(text, **keys)) == [("06-16 08:00", 15, 50.5), ("06-16 08:15", 15, -3.25)]
    message = refusal(read, text, price_area="BE")
    assert "BE" in message and "NL" in message


def test_entsoe_with_two_auctions(read):
    text = entsoe(*((at, "BZN|DE-LU", f"Sequence {n}", 10 * n + at) for at in (0, 15) for n in (1, 2)))
    assert all(words in refusal(read, text) for words in ("Sequence 1", "Sequence 2", "tariff.price_column"))
    assert [price for *_, price in spans(read(text, price_column="Sequence 2"))] == [20, 35]
    assert [price for *_, price in spans(read(text, price_column="Sequence 1", price_area="DE-LU"))] == [10, 25]


def test_entsoe_with_several_areas(read):
    areas = {"BZN|NO2": 20, "BZN|NO2A": 30, "BZN|GR": 40}
    text = entsoe(*((at, area, "Without Sequence", price + at) for area, price in areas.items() for at in (0, 15)))
    assert "tariff.price_area" in refusal(read, text)
    for area, price in areas.items():
        prices = read(text, price_area=area[4:].lower())
        assert spans(prices) == [("06-16 08:00", 15, price), ("06-16 08:15", 15, price + 15)]
        assert all(other in " ".join(prices.notes) for other in areas)


def test_entsoe_as_it_was_through_both_changes_of_the_clocks(read):
    def day(date, *rows):
        return OLD_ENTSOE + "".join(
            f'"{date} {hour:02}:00 - {date} {hour + 1:02}:00","{price}","{"EUR" if price else ""}"\n'
            for hour, price in rows
        )

    spring = read(day("26.03.2023", (1, 41.5), (2, ""), (3, 42.5)), price_area="DE-LU")
    assert spans(spring) == [("03-26 00:00", 60, 41.5), ("03-26 01:00", 60, 42.5)]
    autumn = read(day("29.10.2023", (1, 1.5), (2, 2.5), (2, 3.5), (3, 4.5), (4, "-"), (5, "n/e")))
    assert spans(autumn) == [
        (at, 60, 1.5 + i) for i, at in enumerate(["10-28 23:00", "10-29 00:00", "10-29 01:00", "10-29 02:00"])
    ]


def test_entsoe_file_library(read):
    areas = [
        ("10YNL----------L", "NL", "PT15M", 15, "EUR", 80),
        ("10Y1001C--000182", "UA-IPS", "PT60M", 60, "UAH", 5000),
    ]
    text = LIBRARY + "".join(
        f"{code[-3:]}a1\t{datetime(2025, 10, 16) + timedelta(minutes=minutes * i)}\t{step}\t{code}\t{name}\tBZN\t"
        f"{name}\tDay-ahead\t \t{price + i}.00\t{currency}\t2025-10-15 12:0{i}:11\n"
        for i in range(3)
        for code, name, step, minutes, currency, price in areas
    )
    assert spans(read(text, price_area="NL")) == [(f"10-16 00:{15 * i:02}", 15, 80 + i) for i in range(3)]
    assert spans(read(text, price_area="UA-IPS", currency="грн")) == [
        (f"10-16 0{i}:00", 60, 5000 + i) for i in range(3)
    ]
    assert all(code in refusal(read, text, price_area="UA-IPS") for code in ("UAH", "EUR"))


def test_nord_pool_data_portal(read):
    assert spans(read(PORTAL, price_area="FI")) == [("06-16 08:00", 15, -1.25), ("06-16 08:15", 15, 2.75)]
    assert spans(read(PORTAL, price_column="SE4 Price (EUR)"))[0][2] == 41.5
    assert all(words in refusal(read, PORTAL) for words in ("SE3", "SE4", "FI", "tariff.price_area"))
    assert "SE3" in refusal(read, PORTAL, price_area="SE")
    assert "MWh" in refusal(read, PORTAL, price_area="FI", price_unit="kWh")


@pytest.mark.parametrize(("area", "price"), [("DK1", 303.15), ("Kr.sand", 304.2), ("Tromsø", 305.25)])
def test_elspot_has_its_unit_in_the_title_and_is_in_central_european_time(read, area, price):
    prices = read(ELSPOT, currency="DKK", price_area=area)
    assert spans(prices) == [("06-16 08:00", 60, price), ("06-16 09:00", 60, price + 10)]
    assert all(code in refusal(read, ELSPOT, price_area=area) for code in ("DKK", "EUR"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1251"])
def test_ukraines_market_operator_numbers_the_hours_of_kyiv(read, encoding):
    found = spans(read(OREE, "UTC", "UAH", encoding))
    assert (len(found), found[0], found[-1]) == (24, ("06-15 21:00", 60, 1500.5), ("06-16 20:00", 60, 24500.5))


def test_ukraines_market_operator_gives_a_month_as_days_by_hours(read):
    rows = [["Дата", *range(1, 25)], *([f"{day}.06.2025", *(100 * day + h for h in range(1, 25))] for day in (16, 17))]
    text = "".join(";".join(map(str, row)) + "\n" for row in rows)
    assert "tariff.price_unit" in refusal(read, text, "Europe/Kyiv", "UAH")
    found = spans(read(text, "Europe/Kyiv", "UAH", price_unit="грн/МВт·год"))
    assert (len(found), found[0], found[-1]) == (48, ("06-15 21:00", 60, 1601), ("06-17 20:00", 60, 1724))


@pytest.mark.parametrize(
    ("header", "currency", "keys", "per_kwh"),
    [
        ("Price (€/MWh)", "EUR", {}, 0.05),
        ("price_eur_mwh", "€", {}, 0.05),
        ("price_per_kwh", "EUR", {}, 50),
        ("Price per kWh", "credits", {}, 50),
        ("Price (DKK/MWh)", "", {}, 0.05),
        ("Price (tokens/kWh)", "Tokens", {}, 50),
        ("Hinta (snt/kWh)", "EUR", {}, 0.5),
        ("Preis in ct/kWh", "Euro", {}, 0.5),
        ("Prix (c€/kWh)", "EUR", {}, 0.5),
        ("Price (EUR ct/kWh)", "EUR", {}, 0.5),
        ("Price (EUR/MWh)", "ct", {}, 5),
        ("Price (US$/MWh)", "$", {}, 0.05),
        ("Pris (øre/kWh)", "NOK", {}, 0.5),
        ("Spotpris öre per kWh", "kr", {}, 0.5),
        ("Unit rate (p/kWh)", "£", {}, 0.5),
        ("Price (GBp/kWh)", "GBP", {}, 0.5),
        ("Cena [gr/kWh]", "zł", {}, 0.5),
        ("Ціна, коп./кВт·год", "грн", {}, 0.5),
        ("Цена, руб/МВт*ч", "RUB", {}, 0.05),  # noqa: RUF001 (Cyrillic)
        ("电价(元/千瓦时)", "CNY", {}, 50),
        ("GR Price (EUR/MWh)", "EUR", {}, 0.05),
        ("Price (FR) EUR/MWh", "EUR", {}, 0.05),
        ("All-in price (EUR/kWh)", "EUR", {}, 50),
        ("Price (EUR/MWh)", "DKK", {"exchange_rates": {"EUR": 7.46}}, 0.373),
        ("Price (snt/kWh)", "SEK", {"exchange_rates": {"EUR": 11}}, 5.5),
        ("Price", "EUR", {"price_unit": "ct/kWh"}, 0.5),
        ("Price (EUR)", "EUR", {"price_unit": "MWh"}, 0.05),
        ("Price (kr/MWh)", "EUR", {"price_unit": "NOK/MWh", "exchange_rates": {"NOK": 0.08, "SEK": 0.09}}, 0.004),
        ("Price (Taler/MWh)", "EUR", {"exchange_rates": {"Taler": 3}}, 0.15),
    ],
)
def test_money_is_converted_where_that_is_certain(read, header, currency, keys, per_kwh):
    assert read(plain(header), currency=currency, **keys).per_kwh == approx([per_kwh] * 2)


@pytest.mark.parametrize(
    ("header", "currency", "keys", "named"),
    [
        ("Price (DKK/MWh)", "EUR", {}, ["DKK", "EUR", "tariff.exchange_rates"]),
        ("price_dkk_per_mwh", "EUR", {}, ["dkk", "EUR"]),
        ("SpotPriceDKKperMWh", "EUR", {}, ["DKK", "EUR"]),
        ("Price NOK (MWh)", "SEK", {}, ["NOK", "SEK"]),
        ("Price (£/MWh)", "€", {}, ["£", "€"]),
        ("Price (øre/kWh)", "EUR", {}, ["øre", "EUR"]),
        ("Price (øre/kWh)", "EUR", {"exchange_rates": {"NOK": 0.08}}, ["øre", "tariff.price_unit"]),
        ("Price (snt/kWh)", "DKK", {}, ["snt", "DKK"]),
        ("Price (p/kWh)", "EUR", {}, ["p", "EUR"]),
        ("Price (ct/kWh)", "", {}, ["hundredths", "tariff.currency"]),
        ("Price (Taler/MWh)", "EUR", {}, ["Taler", "EUR"]),
        ("Price (kEUR/MWh)", "EUR", {}, ["kEUR", "EUR"]),
        ("Price (k€/MWh)", "EUR", {}, ["k€", "EUR"]),
        ("Ціна, грн/МВт·год", "тис. грн", {}, ["тис. грн"]),
        ("Price (US$/MWh)", "CAD", {}, ["US$", "CAD"]),
        ("Price (R$/MWh)", "USD", {}, ["R$", "USD"]),
        ("Price øre", "NOK", {}, ['"øre/kWh"']),
        ("Price (EUR/100 kWh)", "EUR", {}, ["100"]),
        ("Ціна, тис. грн/МВт·год", "UAH", {}, ["тис"]),
        ("Price (EUR/MWh) PLN", "EUR", {}, ["EUR", "PLN"]),
        ("Price (EUR)", "EUR", {}, ["tariff.price_unit"]),
        ("Price (EUR/MWh)", "EUR", {"price_unit": "EUR/kWh"}, ["MWh", "kWh"]),
        ("Price (DKK/MWh)", "EUR", {"price_unit": "EUR/MWh"}, ["DKK", "EUR"]),
        ("Price (ct/kWh)", "EUR", {"price_unit": "EUR/kWh"}, ["ct", "EUR"]),
    ],
)
def test_other_money_is_refused_by_name(read, header, currency, keys, named):
    message = refusal(read, plain(header), currency=currency, **keys)
    assert all(word in message for word in named)


def test_the_currency_may_stand_in_a_column_of_its_own(read):
    text = "time,Price (per MWh),Currency\n2025-06-16 10:00,750,DKK\n2025-06-16 11:00,750,DKK\n"
    assert "DKK" in refusal(read, text)
    assert read(text, currency="DKK").per_kwh == approx([0.75] * 2)
    assert "DKK" in refusal(read, text.replace("DKK", "EUR", 1), price_unit="EUR/MWh")


@pytest.mark.parametrize(("cell", "price"), [("30.5 PLN", 30.5), ("-zł 2.25", -2.25), ("3050 gr/MWh", 30.5)])
def test_the_currency_may_stand_in_the_cells(read, cell, price):
    text = plain("Day-ahead Price [Currency/MWh]", cell)
    assert spans(read(text, currency="PLN"))[0][2] == price
    assert "EUR" in refusal(read, text)
    assert "line" in refusal(read, text.replace(cell, "7 EUR", 1), currency="PLN")


def test_one_day_of_ukraines_market_operator_is_dated_by_its_name(tmp_path, read):
    text = "Година;Ціна, грн/МВт.год\n" + "".join(f"{hour:02}:00;{hour}00,50\n" for hour in range(1, 25))
    assert "name" in refusal(read, text, currency="UAH")
    found = spans(read_day_ahead((tmp_path / "prices.csv").rename(tmp_path / "DAM_02.03.2026.csv"), "UTC"))
    assert (len(found), found[0], found[-1]) == (24, ("03-01 22:00", 60, 100.5), ("03-02 21:00", 60, 2400.5))


def test_two_prices_need_a_choice_and_an_empty_column_is_none(read):
    text = "Time,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)\n2025-06-16 10:00,50,{0}\n2025-06-16 11:00,50,{0}\n"
    assert read(text.format("")).per_kwh == approx([0.05] * 2)
    assert all(words in refusal(read, text.format(70)) for words in ("Day-ahead", "Intraday", "tariff.price_column"))
    assert read(text.format(70), price_column="intraday").per_kwh == approx([0.07] * 2)
    assert "Day-ahead" in refusal(read, text.format(70), price_column="spot")
    assert "(50)" in refusal(read, "time,A (EUR),B (EUR)\n2025-06-16 10:00,(50),70\n", price_unit="MWh")


def test_the_tariff_settles_what_reads_two_ways(read):
    text = "time;price (EUR/MWh)\n02/03/2026 10:00;1.250\n02/03/2026 11:00;1.500\n"
    assert "tariff.price_date_order" in refusal(read, text, price_decimal="comma")
    assert "tariff.price_decimal" in refusal(read, text, price_date_order="day-first")
    prices = read(text, price_date_order="month-first", price_decimal="comma", price_timezone="Europe/London")
    assert spans(prices) == [("02-03 10:00", 60, 1250), ("02-03 11:00", 60, 1500)]


def test_a_zone_that_contradicts_the_header_is_refused(read):
    message = refusal(read, plain("price (EUR/MWh)").replace("time", "Time (UTC)"), price_timezone="Europe/Oslo")
    assert all(words in message for words in ("UTC", "Europe/Oslo", "tariff.price_timezone"))


def test_the_notes_give_column_unit_zone_period_and_what_is_left_out(read):
    notes = " ".join(read(PORTAL, currency="SEK", price_area="SE3", exchange_rates={"EUR": 11.25}).notes)
    assert all(words in notes for words in ("SE3 Price", "EUR/MWh", "11.25", "CET", "2025-06-16 11:00", "11:30", "SE4"))
    assert "--" not in notes
