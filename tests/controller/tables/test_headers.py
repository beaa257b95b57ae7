# ruff: noqa: RUF001 (Cyrillic)
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pytest import approx

from controller.tables.headers import FACTORS, heading, is_named, is_unit, unit_in
from controller.tables.vocabulary import NAMES, name_words
from tests.support.fuzzing import examples, joined, watchdog

QUANTITIES = st.sampled_from(list(FACTORS)).flatmap(
    lambda kind: st.tuples(
        st.just(kind), st.sampled_from(sorted(NAMES[kind] - {"hz", "rpm"})), st.sampled_from(list(FACTORS[kind]))
    )
)


@examples(200)
@given(QUANTITIES, st.sampled_from(["{} ({})", "{} [{}]", "{}, {}", "{}_{}"]), st.sampled_from([str, str.upper]))
def test_a_name_and_a_unit_are_read_back(quantity, form, case):
    kind, name, unit = quantity
    header = case(form.format(name, unit))
    assert unit_in(header, kind) == unit
    assert is_named(header, kind)
    assert is_unit(case(unit))


@pytest.mark.parametrize(("header", "kind", "worth"), [
    ("Flow (Ml/d)", "flow", 11.574), ("flow_mld", "flow", 11.574), ("Витрата, тис. м³/добу", "flow", 11.574),
    ("Flow (1000 m3/d)", "flow", 11.574), ("Flow (Imp gpm)", "flow", 0.075768), ("Flow (gpm, UK)", "flow", 0.075768),
    ("Imperial flow (gal/min)", "flow", 0.075768), ("Flow IGPM", "flow", 0.075768), ("Flow (US gpm)", "flow", 0.06309),
    ("Flow (imperial gallons per hour)", "flow", 0.0012628), ("Flow (Imp MGD)", "flow", 52.617),
    ("Inflow (m3/15 min)", "flow", 1.11111), ("Витрата, м³/год", "flow", 0.27778), ("Q, л/с", "flow", 1),
    ("Flow (m³·h⁻¹)", "flow", 0.27778), ("Flow [m3/h] avg", "flow", 0.27778), ("送水流量㎥/h", "flow", 0.27778),
    ("Flow (L) (m3/h)", "flow", 0.27778), ("Flow (Pump 1, L/min)", "flow", 1 / 60), ("Q / m3/h", "flow", 0.27778),
    ("Pressure (kgf/cm²)", "pressure", 10), ("Тиск, кгс/см2", "pressure", 10),
    ("Pressure FT (bar)", "pressure", 10.197),
    ("Pressure (bar(g))", "pressure", 10.197), ("Напір, м вод. ст.", "head", 1), ("Power (cv)", "power", 0.7355),
    ("Мощность, л.с.", "power", 0.7355), ("Потужність, кВт", "power", 1), ("Energy (kWh/15 min)", "power", 4),
])  # fmt: skip
def test_what_a_unit_is_worth(header, kind, worth):
    said = heading(header)
    assert ([unit.factor for unit in said.units_of(kind)], said.caveat) == ([approx(worth, 1e-4)], "")


@pytest.mark.parametrize(
    ("header", "kind"),
    [
        *(
            (header, "flow")
            for header in ("Flow (m3/h x10)", "Flow x 0.1 (m3/h)", "Flow (10^3 m3/h)", "Flow (m3/h)/10")
        ),
        *(
            (header, "flow")
            for header in ("Dose (mL/h)", "Dose (ml/min)", "Chlorine (mg/L)", "Flow (k m3/d)", "Tank LS")
        ),
        *((header, "pressure") for header in ("Pressure (bar abs)", "Pressure (bar(a))", "Pressure (0,1 bar)")),
        *((header, "power") for header in ("FT101.F_CV", "Zone W", "Pump_HP", "Price (EUR/MWh)", "price_eur_mwh")),
        ("Мощность, л.с.", "flow"),
        ("Specific energy (kWh/m3)", "flow"),
    ],
)
def test_what_only_looks_like_a_unit(header, kind):
    said = heading(header)
    assert said.caveat or not said.units_of(kind)
    assert unit_in(header, kind) is None


def test_the_words_of_a_tag():
    assert name_words("PS1.OutletFlowSP") == ["ps", "1", "outlet", "flow", "sp"]
    assert name_words("吐出圧力設定") == ["吐出", "圧力", "設定"]


@examples(80)
@given(st.text() | joined([*"()[_/ ^%,3ms", "flow", "1000", "bar", "kW"]), st.sampled_from(list(FACTORS)))
@example("(1" + "0" * 100_000, "flow")
def test_any_header_has_a_known_unit_or_none(header, kind):
    with watchdog():
        assert unit_in(header, kind) in (None, *FACTORS[kind])
