"""The reference pages of the site file stay in step with the schema."""

import json
import re

import pytest

from config.schema import site, wiring
from config.units import UNITS
from tests.support.paths import DOCS

PAGE = "".join(
    (DOCS / f"reference/{name}.md").read_text(encoding="utf-8") for name in ("site-file", "pump-types", "signals")
)
SECTIONS = {
    "OperatorRights": "`[operator]`",
    "Site": "Top level",
    "Control": "`[control]`",
    "NetworkModel": "`[network]`",
    "Planning": "`[planning]`",
    "TimedTarget": "`timetable`",
    "Webhook": "`[webhook]`",
    "Tariff": "`[tariff]`",
    "TimedPrice": "`tariff.timetable`",
    "Tower": "`[towers.NAME]`",
    "History": "`[history]`",
    "Influx": "`[influx]`",
    "Learning": "`[learning]`",
    "Units": "`[units]`",
    "Link": "`[links.NAME]`",
    "PumpType": "`[pump_types.NAME]`",
    "PowerCurve": "`power`",
    "Point": "`[points.NAME]`",
    "Station": "`[stations.NAME]`",
    "RequiredHead": "`required_head`",
    "PressureSetpoint": "`setpoint`",
    "Sleep": "`sleep`",
    "Pump": "`pumps.NAME`",
    "Drive": "`drive`",
    "Signal": "Signals",
    "Terminal": "Terminals",
    "PlcPump": "`plc`",
    "Protection": "`protection`",
    "Fill": "`fill`",
    "Exercise": "`exercise`",
}


def subclasses(model):
    return [kind for child in model.__subclasses__() for kind in (child, *subclasses(child))]


MODELS = {m.__name__: m for m in [site.Site, *subclasses(wiring.Section)] if m.__module__.startswith("config.")}


def default_of(field):
    if field.is_required():
        return "required"
    if isinstance(field.default, str | bool):
        return f"`{json.dumps(field.default)}`"
    return f"`{field.default:g}`" if isinstance(field.default, int | float) else "optional"


@pytest.mark.parametrize("name", ["Site", *site.Site.model_json_schema()["$defs"]])
def test_every_key_is_listed_with_its_default(name):
    model = MODELS[name]
    section = PAGE.split(f"# {SECTIONS[name]}\n")[1].split("\n#")[0]
    listed = dict(re.findall(r"^\| `(\w+)` \| (.+?) \|", section, re.MULTILINE))
    inherited = wiring.Terminal.model_fields if name in ("Signal", "PressureSetpoint") else {}
    assert listed == {key: default_of(field) for key, field in model.model_fields.items() if key not in inherited}


@pytest.mark.parametrize("quantity", UNITS)
def test_every_unit_is_listed(quantity):
    assert f"| {quantity} | {', '.join(UNITS[quantity])} |" in PAGE
