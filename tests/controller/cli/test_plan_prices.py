"""Price files that were once misread, through `plan` and `check`."""

import json

import pytest
from pytest import approx
from typer.testing import CliRunner

from controller.cli.main import app
from tests.support.plan_command import plan
from tests.support.sites import bobrovytsia_dict, write_site

JUNE = ["2025-06-16 10:00,100", "2025-06-16 11:00,100"]
SPRING = ["2025-03-30 01:00,100", "2025-03-30 03:00,100"]
HEADER = "Time,Price (EUR/MWh)\n"
STALE = HEADER + "2024-06-16 10:00,50\n2024-06-16 11:00,50\n"
RANGES = "Date,Time,Price (EUR/MWh)\n" + "".join(
    f"2025-06-16,{hour:02}:00-{(hour + 1) % 24:02}:00,{10 * hour + 10}\n" for hour in range(24)
)
IN_UTC = "Time (UTC),Price (EUR/MWh)\n" + "".join(
    f"2025-06-16 {hour:02}:00,{20 if hour < 10 else 200}\n" for hour in range(8, 12)
)
ENTSOE = (
    '"MTU (CET/CEST)","Area","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"\n'
    '"16/06/2025 10:00:00 - 16/06/2025 11:00:00","BZN|XX","50.5",""\n'
    '"16/06/2025 11:00:00 - 16/06/2025 12:00:00","BZN|XX","50.5",""\n'
)
SPRING_BLANK = HEADER + "2025-03-30 01:00,50\n2025-03-30 02:00,\n2025-03-30 03:00,60\n"


@pytest.fixture
def site(tmp_path):
    def site(prices, **keys):
        (tmp_path / "prices.csv").write_text(prices)
        tariff = {"per_kwh": 0.14, "currency": "EUR", "prices": "prices.csv"} | keys
        return write_site(tmp_path / "site.toml", bobrovytsia_dict(timezone="Europe/Berlin", tariff=tariff))

    return site


def check(path):
    return json.loads(CliRunner().invoke(app, ["check", str(path), "--json"]).stdout)


@pytest.mark.parametrize(
    ("text", "demand", "prices"),
    [
        (RANGES, JUNE, [0.11, 0.12]),
        (IN_UTC, JUNE, [0.02, 0.02]),
        (ENTSOE, JUNE, [0.0505, 0.0505]),
        (SPRING_BLANK, SPRING, [0.05, 0.06]),
    ],
    ids=["ranges", "utc", "entsoe", "spring-blank"],
)
def test_each_hour_gets_its_own_price(site, text, demand, prices):
    result = plan(site(text), demand, "--json").json
    assert [step["price"] for step in result["steps"]] == approx(prices)
    assert any("prices.csv" in note and "EUR/MWh" in note for note in result["notes"])


def test_another_currency_stops_the_plan(site):
    status, _, error = plan(site(IN_UTC.replace("EUR", "DKK")), JUNE)
    assert status == 2 and "DKK" in error and "EUR" in error


def test_prices_of_another_year_are_pointed_out(site):
    result = plan(site(STALE), JUNE, "--json").json
    assert [step["price"] for step in result["steps"]] == [0.14, 0.14]
    assert any("covers none" in note for note in result["notes"])
    found = check(site(STALE))
    assert found["ok"] and "tariff.prices" in [warning["key"] for warning in found["warnings"]]
    assert "2024-06-16 10:00" in found["tables"]["tariff.prices"][0]


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"price_unit": "EUR/m3"}, "price_unit"),
        ({"price_timezone": "Oslo"}, "price_timezone"),
        ({"price_decimal": ","}, "price_decimal"),
        ({"exchange_rates": {"DKK": 0}}, "exchange_rates.DKK"),
        ({"exchange_rates": {"kr": 0.1}}, "exchange_rates.kr"),
        ({"exchange_rates": {"EUR": 7.46}}, "exchange_rates.EUR"),
        ({"exchange_rates": {"DKK": 0.134}, "currency": ""}, "exchange_rates"),
    ],
)
def test_a_wrong_key_is_one_mistake(site, keys, key):
    assert [mistake["key"] for mistake in check(site(STALE, **keys))["mistakes"]] == [f"tariff.{key}"]
