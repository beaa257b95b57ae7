# ruff: noqa: RUF001
import io

import pytest

from config.text_file import find_encoding
from controller.tables.headers import TELLING_WORDS

JAPANESE = [
    "日時,流量(m3/h)",
    "時刻,配水流量",
    "年月日,吐出圧力(MPa)",
    "タイムスタンプ,値",
    "日付,ﾎﾟﾝﾌﾟ電力",
    "計測日時,送水量",
]
RUSSIAN = ["Время;Расход, м3/ч", "ДАТА;ДАВЛЕНИЕ", "Метка;Значение;Качество", "time;Насосная №2"]
HEADERS = {
    "cp932": [*JAPANESE, "日時,①流量(m3/h)"],
    "euc_jp": JAPANESE,
    "iso2022_jp": JAPANESE[:2],
    "cp949": ["시간,유량(m3/h)", "일시,토출압력", "날짜,배수지 수위", "측정일시,송수량(㎥/h)", "태그,값,품질"],
    "gbk": ["时间,流量(m3/h)", "日期,出厂压力", "采集时间,瞬时流量", "time,流量"],
    "cp950": ["時間,流量(m3/h)", "日期,出水壓力", "淨水場,水位"],
    "cp1251": [*RUSSIAN, "Час;Витрата, м3/год", "Дата;Ціна, грн/МВт·год", "time;Q, л/с"],
    "cp866": RUSSIAN,
    "koi8_u": [*RUSSIAN[:3], "Час;Рівень води"],
    "cp1250": ["Czas;Przepływ;Ciśnienie", "Čas;Průtok;Výška"],
    "cp1252": [
        "time,Flow (m³/h)",
        "Zeit;Förderhöhe",
        "Heure;Débit",
        "Hora;Vazão;Pressão",
        "Tid;Pris (øre)",
        "t;°C;€/MWh",
    ],
    "cp1253": ["Ώρα;Παροχή;Πίεση"],
    "cp1254": ["Zaman;Basınç;Akış"],
    "cp1255": ["תאריך,ספיקה,לחץ מים"],
    "cp1256": ["الوقت,التدفق,الضغط"],
    "cp874": ["เวลา,อัตราการไหล"],
    "cp1257": ["Laikas;Slėgis;Siurblių galia"],
}


@pytest.mark.parametrize("words", [(), TELLING_WORDS], ids=["alone", "with telling words"])
@pytest.mark.parametrize("codec", HEADERS)
def test_one_header_tells_the_code_page(codec, words):
    for header in HEADERS[codec]:
        raw = f"{header}\r\n2025-06-16 00:00,1.5\r\n".encode(codec)
        encoding = find_encoding(io.BytesIO(raw), words)
        assert encoding.guessed and raw.decode(encoding.codec).startswith(header), encoding


@pytest.mark.parametrize(("western", "central"), [("Brøndby", "Brřndby"), ("Idõ", "Idő")])
def test_two_likely_readings_are_both_named(western, central):
    doubt = find_encoding(io.BytesIO(f"time,{central}".encode("cp1250"))).doubt
    assert all(word in doubt for word in ("Windows-1252", western, "Windows-1250", central))


def test_a_word_that_the_user_asked_for_decides():
    raw = "time,Přítok".encode("cp1250")
    encoding = find_encoding(io.BytesIO(raw), ["přítok"])
    assert (encoding.name, encoding.doubt) == ("Windows-1250", "")


def test_the_first_foreign_word_may_come_late():
    raw = b"Flow;1\n" * 300_000 + "配水流量;1\n".encode("cp932")
    assert find_encoding(io.BytesIO(raw)).name == "Shift-JIS"
