import pytest
from pytest import approx

from config.errors import InputError
from controller.cli.options.table import read_options
from controller.commissioning.paper_check import load_checked_site
from controller.tables.demand_file import read_demand, read_named_demand
from controller.tables.reading import read_log
from tests.support.paths import ROOT

SITE = load_checked_site(ROOT / "tests/cases/tables/site.toml")
TOWN = SITE.model_copy(update={"stations": dict.fromkeys(("north", "south"), SITE.stations["main"])})


@pytest.fixture
def file(tmp_path):
    def write(headers):
        """The columns hold 1, 2, 4 and so on, so that a sum tells its parts."""
        cells = ";".join(str(2**place) for place in range(headers.count(";") + 1))
        (tmp_path / "log.csv").write_text(f"Time;{headers}\n2025-06-16 00:00;{cells}\n2025-06-16 01:00;{cells}\n")
        return tmp_path / "log.csv"

    return write


@pytest.mark.parametrize(
    ("headers", "options", "flow"),
    [
        ("Flow SP (L/s);Flow PV (L/s)", {}, 2),
        ("FlowSetpoint (L/s);Flow high limit (L/s);FT1 (L/s)", {}, 4),
        ("Flow min (L/s);Flow avg (L/s);Flow max (L/s)", {}, 2),
        ("Flow total (m3);Flow (L/s)", {}, 2),
        ("p1 flow (L/s);p2 flow (L/s)", {}, 3),
        ("Flow pump A (L/s);Flow pump B (L/s);Flow pump C (L/s)", {}, 7),
        ("P-101A flow (L/s);P-101B flow (m3/s)", {}, 2001),
        ("Pump 1 flow (L/s);Pump 2 flow (L/s);Station flow (L/s)", {}, 4),
        ("Outlet (L/s);Backwash (L/s)", {"ignore": ["backwash"]}, 1),
        ("Outlet (L/s);Filter 1 (L/s);Filter 2 (L/s)", {"ignore": ["Filter*"]}, 1),
        ("Main A (L/s);Backwash (L/s);Main B (L/s)", {"column": ["Main A + Main B"]}, 5),
        ("A+B (L/s);A (L/s);B (L/s)", {"column": ["A+B (L/s)"]}, 1),
        ("Flow SP (L/s);Flow (L/s)", {"column": ["Flow SP"]}, 1),
        ("Flow (gpm)", {"flow_unit": "Imp gpm"}, 4.54609 / 60),
    ],
)
def test_a_demand_and_a_log_agree_on_the_flow(file, headers, options, flow):
    path, options = file(headers), read_options(**options)
    assert read_demand(path, options=options).flows_l_s == approx([flow] * 2)
    assert [values[0] for values in read_log(path, SITE, options).signals.values()] == approx([flow])


@pytest.mark.parametrize(
    ("headers", "options", "message"),
    [
        ("Outlet flow No.1 (L/s);Backwash flow (L/s)", {}, "more than one.*'Outlet flow No.1 .*'Backwash"),
        ("Flow (L/s);Flow 2 (L/s)", {}, "more than one"),
        ("p1 flow (L/s);p2 flow (L/s);Backwash flow (L/s)", {}, "more than one.*A \\+ B"),
        ("p1 flow (L/s);p2 seal flow (L/s)", {}, "more than one"),
        ("Flow setpoint (L/s)", {}, "is a setpoint"),
        ("Pressure (bar)", {"column": ["Pressure"], "flow_unit": "L/s"}, "says bar, which is no unit of flow"),
        ("Flow (US gpm)", {"flow_unit": "Imp gpm"}, "says gpm, but"),
        ("Flow (m3/h x10)", {"flow_unit": "m3/h"}, "has a multiplier"),
        ("A (L/s);B (L/s)", {"column": ["A + A"]}, "is no sum"),
        ("A (L/s);B (L/s)", {"ignore": ["C"]}, "--ignore: no column is named 'C'"),
        ("A (L/s);B (L/s)", {"ignore": ["A"], "column": ["A"]}, "both chosen and ignored"),
    ],
)
def test_both_stop_where_the_flow_is_in_doubt(file, headers, options, message):
    path, options = file(headers), read_options(**options)
    with pytest.raises(InputError, match=message):
        read_demand(path, options=options)
    with pytest.raises(InputError, match=message):
        read_log(path, SITE, options)


def test_a_lone_pressure_is_no_demand(file):
    with pytest.raises(InputError, match="no column is the flow, among 'Pressure'"):
        read_demand(file("Pressure"), flow_unit="L/s")


@pytest.mark.parametrize(
    ("site", "headers", "found"),
    [
        (SITE, "Pressure SP (m);Pressure PV (m);Pump 1 speed (Hz)", {"main.pressure": 2, "main.p1": 4}),
        (SITE, "Pump 1 power (kW);Pump 2 power (kW);Power factor", {"main.power": 3}),
        (SITE, "Flow (L/s);Energy (kWh per row)", {"main.flow": 1, "main.power": 2}),
        (SITE, "Flow (L/s);Energy (kWh);Price (EUR/MWh)", {"main.flow": 1}),
        (TOWN, "north.p1.flow_l_s;north.p2.flow_l_s;south flow (L/s)", {"north.flow": 3, "south.flow": 4}),
        (TOWN, "Flow (L/s);north.pressure_m", {".flow": 1, "north.pressure": 2}),
    ],
)
def test_the_roles_of_a_log(file, site, headers, found):
    log = read_log(file(headers), site)
    assert {str(key): values[0] for key, values in {**log.signals, **log.pump_hz}.items()} == approx(found)


def test_a_sum_of_only_some_pumps_says_so(file):
    assert "1 of the station's 2 pumps" in " ".join(read_log(file("Pump 1 power (kW)"), SITE).notes)


def test_a_file_that_a_site_names_is_told_of_no_flags(file):
    with pytest.raises(InputError, match="more than one column") as refusal:
        read_named_demand(file("A (L/s);B (L/s)"), "UTC")
    assert " --" not in str(refusal.value)
