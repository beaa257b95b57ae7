"""One true flow, written as historians, meters and spreadsheets export it."""
# ruff: noqa: RUF001 (Cyrillic)

import csv
import io
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import accumulate
from zoneinfo import ZoneInfo

from controller.tables.cells.notation import DateOrder, DecimalMark

ZONE = "Europe/Kyiv"
_STARTS = ("2025-06-16 00:00", "2025-02-03 09:00", "2025-03-29 22:00", "2025-10-25 22:00")  # UTC; two cross a change
_L_S_IN = {
    **{"L/s": 1, "m³/h": 1 / 3.6, "m3/d": 1 / 86.4, "Ml/d": 1e6 / 86_400, "gpm": 3.785411784 / 60},
    **{"Imp gpm": 4.54609 / 60, "m3/15 min": 1 / 0.9, "м³/год": 1 / 3.6, "л/с": 1},
}
_LITRES_IN = {"m3": 1000, "L": 1, "Imp gal": 4.54609}
_WORDS = {  # time, flow, pressure, setpoint
    "ascii": ("Time", "Flow", "Pressure", "SP"),
    "cp1251": ("Час", "Витрата", "Тиск", "уставка"),
    "cp932": ("日時", "流量", "圧力", "設定"),
    "cp949": ("일시", "유량", "압력", "설정"),
}
_LONG = {  # the headers of tag, time, value and quality; the good code and a bad one
    "wincc": (("VarName", "TimeString", "VarValue", "Validity"), "1", "0"),
    "ignition": (("tagpath", "t_stamp", "floatvalue", "dataintegrity"), "192", "0"),
    "pi": (("Tag", "Timestamp", "Value", "Status"), "Good", "Bad Input"),
    "wonderware": (("TagName", "DateTime", "Value", "Quality"), "0", "1"),
    "plain": (("Signal", "Time", "Value", "Quality"), "1", "0"),
}
_STAMPS = {
    "iso": "{local:%Y-%m-%d %H:%M}",
    "dotted": "{local:%d.%m.%Y %H:%M:%S}",
    "day first": "{local:%d/%m/%Y %H:%M}",
    "month first": "{local:%m/%d/%Y %I:%M %p}",
    "pi": "{local:%d-%b-%y %H:%M:%S}",
    "offset": "{local:%Y-%m-%dT%H:%M:%S%z}",
    "utc in the header": "{utc:%Y-%m-%d %H:%M}",
    "epoch s": "{epoch}",
    "epoch ms": "{epoch}000",
    "interval": "{local:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}",
    "range of hours": "{local:%Y-%m-%d %H:%M} - {end:%H:%M}",
}


@dataclass(frozen=True)
class Export:
    data: bytes
    forms: dict  # what was drawn, for a failure's message
    times_s: list
    flows_l_s: list  # NaN where the quality is bad
    answers: dict  # by option: the keywords of ReadOptions with which the user settles a doubt

    def settled(self, options, option):
        return replace(options, **self.answers[option])


def random_export(draw):
    """`draw` is a `random.Random`."""
    forms = {
        "layout": draw.choice(["wide", "wide", "wide with quality", *_LONG]),
        "stamp": draw.choice(list(_STAMPS)),
        "counting": draw.choice(["rate", "rate", "total", "wrapping total", "per row"]),
        "pumps": draw.choice([1, 1, 2, 3]),
        "language": draw.choice(["ascii", "ascii", *_WORDS]),
        "unit stated": draw.random() < 0.8,
        "setpoint": draw.random() < 0.4,
        "delimiter": draw.choice(",;\t"),
        "order": draw.choice(["by time", "by time", "by tag", "newest first"]),
    }
    forms["mark"] = "." if forms["delimiter"] == "," else draw.choice(".,")
    step_s, start = draw.choice([300, 900, 3600]), datetime.fromisoformat(draw.choice(_STARTS)).replace(tzinfo=UTC)
    times = [start.timestamp() + step_s * row for row in range(draw.randint(26, 60))]
    parts = [[round(draw.uniform(20, 90), 1) for _ in times] for _ in range(forms["pumps"])]
    bad_row = draw.randrange(1, 25) if forms["counting"] in ("rate", "per row") and forms["layout"] != "wide" else None

    time_word, flow_word, pressure_word, setpoint_word = _WORDS[forms["language"]]
    units = _L_S_IN if forms["counting"] == "rate" else _LITRES_IN
    unit = draw.choice([unit for unit in units if unit.isascii() or forms["language"] in ("ascii", "cp1251")])
    unit = unit.replace("³", "3") if forms["language"] == "cp1251" else unit
    worth = units.get(unit) or units[unit.replace("3", "³")]
    stated = f" ({unit})" if forms["unit stated"] else ""
    name = flow_word + (" total" if "total" in forms["counting"] and draw.random() < 0.7 else "")
    names = [name] if forms["pumps"] == 1 else [f"Pump {number + 1} {name}" for number in range(forms["pumps"])]
    columns = {
        name + stated: _written(part, forms["counting"], worth, step_s) for name, part in zip(names, parts, strict=True)
    }
    stamps = [times[0] + step_s * row for row in range(len(columns[names[0] + stated]))]
    flagged = set(columns)
    columns[f"{pressure_word} (kgf/cm2)"] = [draw.uniform(3, 4) for _ in stamps]
    if forms["setpoint"]:
        columns[f"{flow_word} {setpoint_word} (L/s)"] = [55.5] * len(stamps)
    columns = dict(draw.sample(list(columns.items()), len(columns)))

    header, rows = _table(forms, time_word, stamps, step_s, columns, flagged, bad_row)
    text = io.StringIO()
    quoting = draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=forms["delimiter"], quoting=quoting).writerows([header, *rows])
    legacy = forms["language"] != "ascii" and draw.random() < 0.6
    forms["encoding"] = forms["language"] if legacy else draw.choice(["utf-8", "utf-8-sig", "utf-16"])
    flows = [float("nan") if row == bad_row else sum(each) for row, each in enumerate(zip(*parts, strict=True))]
    counting = {"rate": "", "per row": " per row"}.get(forms["counting"], " total")
    answers = {
        "unit": {"units": {"flow": unit + counting}},
        "date-order": {"date_order": DateOrder(("month" if forms["stamp"] == "month first" else "day") + "-first")},
        "decimal": {"decimal": DecimalMark.POINT if forms["mark"] == "." else DecimalMark.COMMA},
        "good-quality": {"good_quality": ["0" if forms["layout"] == "wonderware" else "1"]},
    }
    return Export(text.getvalue().encode(forms["encoding"]), forms, times, flows, answers)


def _written(flows_l_s, counting, worth, step_s):
    if counting == "rate":
        return [flow / worth for flow in flows_l_s]
    amounts = [flow * step_s / worth for flow in flows_l_s]
    if counting == "per row":
        return amounts
    top = 10 ** len(str(round(30 * sum(amounts))))
    first = top - sum(amounts) / 2 if counting == "wrapping total" else top / 3
    return [total % top for total in accumulate(amounts, initial=first)]


def _table(forms, time_word, stamps, step_s, columns, flagged, bad_row):
    def stamp(at):
        local, end = (datetime.fromtimestamp(each, ZoneInfo(ZONE)) for each in (at, at + step_s))
        utc = datetime.fromtimestamp(0, UTC) + timedelta(seconds=at)
        return _STAMPS[forms["stamp"]].format(local=local, end=end, utc=utc, epoch=round(at))

    def cell(name, row):
        value = 7777.0 if row == bad_row and name in flagged else columns[name][row]
        return f"{value:.7f}".replace(".", forms["mark"])

    zone = " (UTC)" if forms["stamp"] == "utc in the header" else ""
    order = list(range(len(stamps)))[:: -1 if forms["order"] == "newest first" else 1]
    if forms["layout"] in _LONG:
        (tag, time, *others), good, bad = _LONG[forms["layout"]]
        pairs = [(name, row) for row in order for name in columns]
        if forms["order"] == "by tag":
            pairs.sort()
        # The other tags are logged at times of their own.
        late_s = 0 if forms["stamp"] in ("interval", "range of hours") else 60
        return [tag, time + zone, *others], [
            [
                name,
                stamp(stamps[row] + (name not in flagged) * late_s),
                cell(name, row),
                bad if row == bad_row else good,
            ]
            for name, row in pairs
        ]
    quality = forms["layout"] == "wide with quality"
    return [time_word + zone, *columns, *["Quality"] * quality], [
        [stamp(stamps[row]), *(cell(name, row) for name in columns), *["Bad" if row == bad_row else "Good"] * quality]
        for row in order
    ]
