"""One table, saved in many ways."""

import gzip
import io
import os
import threading
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from openpyxl import Workbook

from config.errors import InputError
from controller.tables.cells.notation import OptionNeededError
from controller.tables.formats import delimited, sheet
from controller.tables.formats.detection import read_sheet

T0, T1 = "2025-06-16 00:00", "2025-06-16 01:00"
ROWS = [["time", "Flow (m3/h)"], [T0, "1,5"], [T1, "20"]]
CSV = f"time;Flow (m3/h)\n{T0};1,5\n{T1};20\n"
HTML = f"<table><tr><th>time<th>Flow<br>(m3/h)<tr><td>{T0}<td><b>1,5</b>&nbsp;<tr><td>{T1}</td><td>20</td></tr></table>"


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, name=None):
        path = tmp_path / "export.xls"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sheet(path, name)

    return write_and_read


def cells(found):
    return [row.cells for row in found.head(100)]


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return file.getvalue()


def workbook(hidden=(), **sheets):
    book, file = Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        page.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            page.append(row)
    book.save(file)
    return file.getvalue()


SAVES = {
    "declared delimiter": "sep=;\n" + CSV,
    "formulas": f'time,Flow (m3/h)\n="{T0}",="1,5"\n="{T1}",="20"\n',
    "quoted formulas": f'time,Flow (m3/h)\n"=""{T0}""","=""1,5"""\n{T1},20\n',
    "trailing delimiters": CSV.replace("\n", ";;\n"),
    "doubled line ends": CSV.replace("\n", "\r\r\n"),
    "reserved room": CSV + "\0" * 300_000,
    "WinCC": f'"time";"Flow (m3/h)"\r\n"{T0}";1,5\r\n"{T1}";20\r\n'.encode("utf-16"),
    "UTF-16 without a mark": CSV.encode("utf-16-le"),
    "sqlcmd": CSV.replace(")\n", ")\n----;-----------\n"),
    "SSMS": f"time             Flow (m3/h)\n---------------- -----------\n{T0} 1,5\n{T1}          20\n",
    "psql": f"       time       | Flow (m3/h)\n------------------+------------\n {T0} | 1,5\n {T1} |  20\n",
    "aligned": f"time               Flow (m3/h)\n{T0}           1,5\n{T1} 20\n",
    "single spaces": CSV.replace(";", " "),
    "R": f'"time" "Flow (m3/h)"\n"{T0}" 1,5\n"{T1}" 20\n',
    "each line quoted": "".join(f'"{line}"\n' for line in CSV.splitlines()),
    "each line in a cell, and empty ones": f'time,Flow (m3/h);;\n"{T0},""1,5""";;\n{T1},20;;\n',
    "each line in a workbook's cell": workbook(log=[[line] for line in CSV.splitlines()]),
    "web page": f"<html><head><style>td {{}}</style></head><body>{HTML}</body></html>",
    "web page in UTF-16": HTML.encode("utf-16"),
    "web page with a mark": HTML.encode("utf-8-sig"),
    "gzip": gzip.compress(CSV.encode()),
    "zip": zipped({"logs/": "", "logs/june.csv": CSV, "__MACOSX/._june.csv": "\0"}),
    "zipped workbook": zipped({"june.xlsx": workbook(log=ROWS)}),
}


@pytest.mark.parametrize("way", SAVES)
def test_an_ordinary_save_gives_the_same_cells(read, way):
    found = read(SAVES[way])
    assert (cells(found), list(found.notes)) == (ROWS, [])


def test_lines_keep_their_numbers_and_comments_are_told(read):
    found = read(f"sep=;\n# logger 7\n\n{CSV}# restart\n")
    assert (found.lines.tolist(), found.notes) == ([4, 5, 6], ["A comment is passed over: line 2 and 1 more."])


def test_titles_with_commas_do_not_outvote_semicolons(read):
    found = read(f"Kyiv, station 3\nJune, 2025\ntime;Flow, m3/h\n{T0};1,5\n{T1};2,5\n")
    assert cells(found)[-1] == [T1, "2,5"]


def test_the_source_names_the_encoding_and_the_delimiter(read):
    found = read(f"Час;Витрата\n{T0};1\n".encode("cp1251"))
    assert found.source == "CSV in Windows-1251 (a guess), cells split at ';'"


def test_undecodable_bytes_are_told_with_their_line(read):
    found = read(f"Час;Витрата\n{T0};1\n{T1};2".encode() + b"\xff0\n")
    assert cells(found)[-1] == [T1, "2\ufffd0"] and "line 3" in found.notes[0]


@pytest.mark.parametrize("rule", ["", "---------------- ------ ------\n"])
def test_an_empty_cell_among_spaces_shifts_nothing(read, rule):
    rows = f"{T0}           2.5\n{T1}    1.5    3.5\n"
    text = f"Pumps, June\ntime               flow   head\n{rule}{rows}\n(2 rows affected)\n"
    assert cells(read(text))[2:4] == [[T0, "", "2.5"], [T1, "1.5", "3.5"]]


@pytest.mark.parametrize("rule", ["", "----------------  -------  ----\n"])
def test_commas_within_aligned_cells_do_not_delimit(read, rule):
    found = read(f"time              flow     note\n{rule}{T0}  1,234.5  a, b\n{T1}  1,334.5  c, d\n")
    assert cells(found)[1] == [T0, "1,234.5", "a, b"]


def test_a_cell_that_could_be_under_either_header_is_refused(read):
    with pytest.raises(InputError, match="line 3: spaces do not show"):
        read(f"time flow head\n{T0} 1 2\n{T1} 3\n")


def test_merged_cells_of_a_web_page_shift_nothing(read):
    found = read(
        "<table><tr><td>Menu</table><table><tr><td colspan=2>When<td>Flow"
        "<tr><td rowspan=2>16.06.2025<td>00:00<td>1<tr><td>01:00<td>2<sup>1</sup></table>"
    )
    assert cells(found) == [["When", "", "Flow"], ["16.06.2025", "00:00", "1"], ["16.06.2025", "01:00", "2^1"]]
    assert "'1'" in found.notes[0]


def test_a_workbook_in_excels_old_xml(read):
    found = read(
        '<?xml version="1.0"?><Workbook xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">'
        '<Worksheet ss:Name="June"><Table><Row/><Row><Cell><Data ss:Type="String">time</Data></Cell>'
        '<Cell ss:Index="3"><Data ss:Type="String">flow</Data><Comment><Data>new meter</Data></Comment></Cell></Row>'
        '<Row><Cell ss:MergeAcross="1"><Data ss:Type="DateTime">2025-06-16T01:00:00.000</Data></Cell>'
        '<Cell><Data ss:Type="Number">1.234</Data></Cell></Row></Table></Worksheet></Workbook>'
    )
    assert cells(found) == [["time", "", "flow"], ["2025-06-16T01:00:00", "", "1.234"]]
    assert found.numbers[2][1] == 1.234 and "'June'" in found.source


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (HTML.replace("20<", "30<") + HTML, "2"),
        (zipped({"may.csv": "a;b", "june.csv": CSV}), "june.csv"),
        (workbook(May=[["a"]], June=ROWS), "june"),
        (workbook(["June"], June=ROWS), "June"),
    ],
    ids=["tables", "files", "sheets", "hidden sheet"],
)
def test_several_parts_need_a_choice(read, content, name):
    with pytest.raises(OptionNeededError, match=f"(?i)'{name}'") as doubt:
        read(content)
    assert (doubt.value.option, cells(read(content, name))) == ("sheet", ROWS)


def test_a_hidden_sheet_is_told(read):
    found = read(workbook(["Raw"], Raw=[["a"]], June=ROWS))
    assert (found.source, found.notes) == ("sheet 'June' of a workbook", ["Hidden sheets are passed over: 'Raw'."])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('[{"time": "2025-06-16 00:00", "flow": 1}]', "is JSON"),
        ('{\n "records": []}'.encode("utf-16"), "is JSON"),
        ("<!DOCTYPE html><html><body>Please log in</body></html>", "web page or XML document without a table"),
        ('<?xml version="1.0"?><Publication_MarketDocument/>', "XML document without a table"),
        (HTML[:-20], "ends within a table"),
        ("\n \n", "is empty"),
        ("%PDF-1.7", "is a PDF"),
        (b"7z\xbc\xaf\x27\x1c", "7-Zip"),
        (gzip.compress(CSV.encode(), mtime=0)[:-9], "cannot be unpacked"),
        (gzip.compress(SAVES["zip"], mtime=0), "archive within an archive"),
        (CSV + "\0" * 300_000 + CSV, "not a text file"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_what_is_not_read_is_named(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_blocks_of_every_kind_join_up(read, monkeypatch):
    """Plain, quoted and ragged stretches, notes that run across the ends of blocks, and texts packed on the way."""
    monkeypatch.setattr(sheet, "_REMEMBERED_TEXTS", 5000)
    forms = ["{};a;b", '"{}";"a";b', "{};a", '{};a;"b\nc\nd\ne"']
    numbers = np.arange(60_000)
    found = read("\n".join(forms[number // 15_000].format(number) for number in numbers))
    assert (found.columns[0].spelt().astype(int) == numbers).all() and found.columns[1].equals("a").all()
    assert (found.lines == 1 + numbers + 3 * np.maximum(numbers - 45_000, 0)).all()


def test_a_years_minutes_are_kept_once_however_the_rows_are_sorted(read):
    found = read("".join(f"tag{tag};{minute}\n" for tag in range(3) for minute in range(20_000)))
    assert [len(column.texts) for column in found.columns] == [3, 20_000]


def test_too_many_rows_are_refused_before_they_are_parsed(read, monkeypatch):
    monkeypatch.setattr(delimited, "_fill", None)
    with pytest.raises(InputError, match="12 million rows"):
        read(b"1,2\n" * 12_000_001)


def test_an_endless_pipe_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sheet, "MOST_BYTES", 3_000_000)
    os.mkfifo(path := tmp_path / "pipe")

    def pour():
        with suppress(BrokenPipeError), path.open("wb", buffering=0) as pipe:
            while True:
                pipe.write(CSV.encode() * 1000)

    (writer := threading.Thread(target=pour, daemon=True)).start()
    with pytest.raises(InputError, match="the limit is 3 MB"):
        read_sheet(path)
    writer.join()


def test_a_packed_file_counts_as_unpacked(read, monkeypatch):
    monkeypatch.setattr(sheet, "MOST_BYTES", 1_000_000)
    with pytest.raises(InputError, match="when unpacked"):
        read(gzip.compress(CSV.encode() * 50_000))
