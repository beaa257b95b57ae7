"""The drive study in words, tables and JSON."""

from dataclasses import asdict

from rich.console import Console

from controller.reports.shown_units import ShownUnits
from controller.reports.text_table import Column, Row, Table, number, percent, plain, print_table
from controller.studies.vfd.study import Estimate, VfdStudy

METHODS = {"quick": "quick, even spread", "quick-logged": "quick, logged flows", "planner": "planner"}
_DEEPEST_TRIM = 0.8
_LEAST_USEFUL_TRIM = 0.98


def as_json(study: VfdStudy) -> dict[str, object]:
    money = study.terms.money
    return {
        **_estimate_json(study.chosen),
        "money": money.model_dump() if money else None,
        "estimates": [_estimate_json(each) for each in study.estimates],
        "resizings": [asdict(each) for each in study.resizings],
        "unmet_time_share": study.unmet_time_share,
        "warnings": warnings(study),
        "notes": notes(study),
    }


def _estimate_json(estimate: Estimate) -> dict[str, object]:
    worth = estimate.worth
    return {
        **{key: value for key, value in asdict(estimate).items() if key != "worth"},
        "energy_saved_share": estimate.energy_saved_share,
        "yearly_saving": worth.yearly_saving if worth else None,
        "payback_years": worth.payback_years if worth else None,
        "net_present_value": worth.net_present_value if worth else None,
    }


def print_study(console: Console, study: VfdStudy, units: ShownUnits) -> None:
    console.print(plain(title(study), "bold"))
    for name, value in headlines(study).items():
        console.print(plain(f"{name}: {value}"))
    for warning in warnings(study):
        console.print(plain(f"\n{warning}", "yellow"))
    for table in tables(study, units):
        print_table(console, table)
    console.print(plain("\n" + "\n".join(notes(study))))


def place(study: VfdStudy, regulation: str) -> str:
    return "wet well" if study.terms.service == "sewage" else regulation.replace("-", " ")


def title(study: VfdStudy) -> str:
    return f"Does a drive pay? A {study.terms.drive} drive, regulating at the {place(study, study.terms.regulation)}"


def headlines(study: VfdStudy) -> dict[str, str]:
    chosen = study.chosen
    lines = {"Energy saved a year": f"{chosen.energy_saved_kwh:z,.0f} kWh ({percent(chosen.energy_saved_share)})"}
    if study.terms.service == "water":
        lines["Water saved, at most"] = percent(chosen.water_saved_share)
    if chosen.worth:
        lines["Payback"] = "never" if study.payback_years is None else f"{study.payback_years:.2f} years"
        lines["Net present value"] = f"{chosen.worth.net_present_value:z,.0f}"
    return lines


def warnings(study: VfdStudy) -> list[str]:
    found = []
    if study.unmet_time_share:
        found.append(
            f"The station misses its target head for {percent(study.unmet_time_share)} of the time, "
            "so the comparison does not hold there. Check the log's unit and the site's curves."
        )
    if study.resizings:
        peak, mean = study.resizings
        if peak.ratio < _LEAST_USEFUL_TRIM:
            cure = f"First {_cut(peak.ratio)}. That still meets the peak."
        else:
            cure = f"The peak needs the whole pump, so keep one for it. On one for the mean flow, {_cut(mean.ratio)}."
        found.append(f"A saving of {percent(study.chosen.energy_saved_share)} points to a wrongly sized pump. {cure}")
    return found


def _cut(ratio: float) -> str:
    if ratio < _DEEPEST_TRIM:
        return f"slow the motor to {percent(ratio)}, or fit a smaller pump: the cut is too deep to trim"
    return f"trim the impeller, or slow the motor, to {percent(ratio)}"


def notes(study: VfdStudy) -> list[str]:
    terms, money = study.terms, study.terms.money
    found = [
        *study.notes,
        f"A year is {terms.hours:g} h of pumping. Motor efficiency {percent(terms.motor_efficiency)}, "
        f"converter {percent(terms.converter_efficiency)}, extra motor loss {percent(terms.extra_motor_loss)}.",
    ]
    if terms.service == "sewage":
        found.append("A sewage station saves no water. Hold the wet well at its highest allowed level.")
    else:
        found.append("Water saved is an upper limit: it treats all outflow as leaks.")
    if money is None:
        return [*found, "No [money] is given, so there is no payback or net present value."]
    if terms.service == "water":
        found.append(
            f"The money takes a leakage share of {percent(money.leakage_share)}, so it counts "
            f"{percent(money.leakage_share * study.water_saved_share)} of the water as saved."
        )
    return [*found, f"Net present value (NPV) is over {money.years} years at {percent(money.discount_rate)}."]


def tables(study: VfdStudy, units: ShownUnits) -> list[Table]:
    found = [_resizing_table(study, units)] if study.resizings else []
    if study.method == "planner":
        asked = (study.terms.drive, study.terms.regulation)
        methods = {METHODS[each.method]: each for each in study.estimates if (each.drive, each.regulation) == asked}
        found.append(_estimate_table("The quick estimate beside the planner's", "Method", methods))
    return [*found, _estimate_table("Drives and places of regulation", "Drive, place", alternatives(study))]


def alternatives(study: VfdStudy) -> dict[str, Estimate]:
    mine = [each for each in study.estimates if each.method == study.method]
    return {f"{each.drive}, {place(study, each.regulation)}": each for each in mine}


def _estimate_table(caption: str, first: str, estimates: dict[str, Estimate]) -> Table:
    def row(name: str, each: Estimate) -> Row:
        cells = [name, f"{each.energy_saved_kwh:z,.0f}", percent(each.energy_saved_share)]
        cells.append(percent(each.water_saved_share) if each.water_saved_share else "")
        if each.worth is None:
            return Row([*cells, "", ""])
        payback = "never" if each.worth.payback_years is None else number(each.worth.payback_years, 2)
        return Row([*cells, payback, f"{each.worth.net_present_value:z,.0f}"])

    columns = [
        Column(first, False),
        *map(Column, ("kWh\na year", "Energy", "Water,\nat most", "Payback,\nyears", "NPV")),
    ]
    return Table(caption, columns, [row(*item) for item in estimates.items()]).without_empty_columns()


def _resizing_table(study: VfdStudy, units: ShownUnits) -> Table:
    rows = [
        Row(
            [
                each.duty,
                units.flow.number(each.flow_l_s),
                units.pressure.number(each.head_m),
                percent(1 - each.ratio),
                number(each.impeller_mm, 0) if each.impeller_mm else "",
                number(each.rpm, 0) if each.rpm else "",
                "too deep to trim" if each.ratio < _DEEPEST_TRIM else "",
            ]
        )
        for each in study.resizings
    ]
    numbers = map(Column, (units.flow.name, f"Head, {units.pressure.name}", "Cut by", "Impeller, mm", "Motor, rpm"))
    columns = [Column("Duty", False), *numbers, Column("", False)]
    return Table("The impeller trim or motor speed that fits", columns, rows).without_empty_columns()
