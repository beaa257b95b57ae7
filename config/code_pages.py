"""Which legacy code page some bytes are in: the one in which they make the likeliest text.

A header has too few letters for a general detector. Here each reading has a cost, roughly the bits that it would take
to write in its language: little for common letters and for the trade's characters, much for rare ones.
"""

# ruff: noqa: RUF001
import re
from collections.abc import Callable, Collection, Iterator
from functools import cache
from itertools import islice
from typing import NamedTuple

_MOST_WORDS = 300
_ASCII_BITS, _SIGN_BITS, _ODD_BITS, _BROKEN_BITS = 5.0, 7.0, 20.0, 40.0
_MISSPELT_BITS = 7.0
_EXPECTED_BITS = 8.0  # off the cost, for each byte of an expected word
_SIGNS = "°²³µ€£№«»–—‘’“”„…·±×§©®™ºª\xa0"

_LATIN = {
    "cp1252": ("äöüß", "éèàçêâîôûùëïœ", "áéíóúñü¿¡", "ãõçáéíóúâêôà", "àèéìòù", "åäöé", "æøåé", "áéíóúýþðæö"),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíľňóôšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("çğıöşüİ",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
}
# The commonest letters first.
_CYRILLIC = "оаеинтрсвлкідмпуяызьгбчйхжцюшщфєїэёъґ"
_SCRIPTS = {
    **dict.fromkeys(("cp1251", "cp866", "koi8_u"), _CYRILLIC),
    "cp1253": "αοιετνρσκπμυηλςάίόέγδήωύχθφώβξζψ",
    "cp1255": "יוהלרתמאבשנעםדקחפסכגטצןזךףץ",
    "cp1256": "اليمرتونةدبفعسحقكصهطجخأشإضزغىئثظذءآؤ",
    "cp874": "านรอกเ่ง้มัลยีดวทสิตบปหแขพคะไ์ชืูุใจำโถ็ผึศซภธณษญฟฐฉ๊ฮฝฤ",
}
# What the languages of a page seldom write, though they have the letters.
_MISSPELT = {
    **dict.fromkeys(
        ("cp1251", "cp866", "koi8_u"),
        r"[бвгджзклмнпрстфхцчшщ]й|(?<![б-джзк-нп-тф-щ])[ьыъ]|[б-джзк-нп-тф-щ]{4}|\b[аий]\b|\bй[^о]",
    ),
    "cp1252": r"\w[¿¡]|(?<![mt])³|œ(?![ui])|(?<![aeiouáéíóú])ñ|ñ(?![aeiouáéíóú])|æ\b|ý\b|\Bþ",
    "cp1253": r"ς\w|σ\b",
    "cp1255": r"[םןךףץ]\w|\w[מנכצ]\b",
    "cp1256": r"[ةى]\w|\b[ةىئؤ]",
}
_SIMPLIFIED = (
    "的一二三四五六七八九十第号年月日时间分秒期水厂泵站房流量压力功率电价位液池塔井管网出入进口供给排送取清原总累计瞬"
    "频转速扬程度温值数据名称点标签质状态运行停止开关机组高低中上下大小东西南北市区县村镇路新城山河江湖海公司报表记录"
    "平均最单米立方千瓦耗能效加增调节阀门备注序编设定测试用需求良好正常故障"
)
_TRADITIONAL = (
    _SIMPLIFIED + "號時間廠壓電價網進給總計頻轉揚溫數據稱點標籤質狀態運開關機組東區縣鎮報記錄單調節閥門備編設測試淨場抽"
)
_JAPANESE = (
    "一二三四五六七八九十第号年月日時刻間分秒付水場所流量圧力電位配池塔井管出入口給排送取浄原総積算瞬周波数回転速揚程度温"
    "値名称点品質状態運停止開閉機高低中上下大小東西南北市区町村新山川田本報記録平均最単価格料金効率加増吐吸込受槽系統備考"
    "番設定測計使用需要良正常故障欠合全軸動施道"
)
_KOREAN = (
    "가각간값강개거검경계고공과관광교구국군권규그금급기나날남내녕년높누능니다단당대데도동된드들등라람랑래량러력령로록료류"
    "률름리립마만매면명모목무문물미바반발방배번변별보복본부북분비사산상생서석선설성세소속송수순스시식신실아안암압액야약양"
    "어업에여역연영오온요용우운울원월위유율으은을음의이인일입자작장재저적전점정제조종주중지진짜차천청체초총최추출충취측치"
    "코크탑태탱터토통트파펌평포표품프하한합항해현호화황회효흡"
)


class CodePage(NamedTuple):
    codec: str
    name: str
    handicap: float  # bits: a rarer page needs more evidence


_PAGES = (
    CodePage("cp1252", "Windows-1252", 0),
    CodePage("cp1251", "Windows-1251", 0),
    CodePage("gb18030", "GBK", 0),
    CodePage("cp932", "Shift-JIS", 1),
    CodePage("cp949", "EUC-KR", 1),
    CodePage("euc_jp", "EUC-JP", 3),
    CodePage("cp950", "Big5", 2),
    CodePage("cp1250", "Windows-1250", 2),
    CodePage("cp1254", "Windows-1254", 2),
    CodePage("cp1257", "Windows-1257", 5),
    CodePage("cp1253", "Windows-1253", 4),
    CodePage("cp1255", "Windows-1255", 10),
    CodePage("cp1256", "Windows-1256", 6),
    CodePage("cp874", "Windows-874", 6),
    CodePage("cp866", "DOS-866", 5),
    CodePage("koi8_u", "KOI8", 5),
)


class PageReading(NamedTuple):
    bits: float
    page: CodePage
    words: list[str]


def rank_code_pages(raw: bytes, expected_words: Collection[str] = ()) -> list[PageReading]:
    """The words that are not ASCII, as each page reads them; the likeliest first."""
    # No page has any of these bytes as the second of a character.
    found = (word for word in re.split(rb"[\x00-\x2f\x3a-\x3f]+", raw) if not word.isascii())
    sample = b" ".join(word[:100] for word in islice(dict.fromkeys(found), _MOST_WORDS))
    expected = {word.casefold() for word in expected_words}
    readings = []
    for page in _PAGES:
        text = sample.decode(page.codec, "replace")
        folded = text.casefold()
        known = sum(len(re.sub("[ -~]", "", w).encode(page.codec, "ignore")) for w in expected if w in folded)
        bits = page.handicap + min(_costs(text, page.codec)) - _EXPECTED_BITS * known
        readings.append(PageReading(bits, page, text.split(" ")))
    return sorted(readings, key=lambda reading: reading.bits)


def _costs(text: str, codec: str) -> Iterator[float]:
    """One for each language that uses the page."""
    spelling = sum(map(_neighbour_bits, " " + text, text, [codec in _LATIN] * len(text)))
    if codec == "cp1253":  # a Greek word has an accent, unless it is short or in capitals
        spelling += 10.0 * len(re.findall(r"\b[\u0391-\u03a9]?[\u03b1-\u03c9]{4,}\b", text))
    if codec in _MISSPELT:
        spelling += _MISSPELT_BITS * len(re.findall(_MISSPELT[codec], text.lower()))
    for letter_bits in _languages(codec):
        yield spelling + sum(_common_bits(sign) or letter_bits(sign) for sign in text)


def _common_bits(sign: str) -> float:
    if sign.isascii():
        return _ASCII_BITS
    return _SIGN_BITS if sign in _SIGNS else _BROKEN_BITS if sign == "\ufffd" else 0.0


def _neighbour_bits(before: str, sign: str, latin: bool) -> float:
    """What seldom stands side by side in a word."""
    if before.isascii() and sign.isascii():
        return 0.0
    if not (before.isalpha() and sign.isalpha()):
        return 8.0 if before in _SIGNS and sign.isalpha() and before not in "°«“„‘’\xa0" else 0.0
    bits = 8.0 if before.islower() and sign.isupper() else 0.0
    if latin:  # accents are scattered among plain letters; other scripts keep to themselves
        return bits + (0.0 if before.isascii() or sign.isascii() else 4.0)
    return bits + (6.0 if before.isascii() or sign.isascii() else 0.0)


@cache
def _languages(codec: str) -> list[Callable[[str], float]]:
    if codec in _LATIN:
        return [_alphabet(letters, 5.5, 0.0) for letters in _LATIN[codec]]
    if codec in _SCRIPTS:
        return [_alphabet(_SCRIPTS[codec], 3.5, 0.14)]
    # Each national standard puts its everyday characters in a block of their own.
    everyday = {
        "gb18030": (_SIMPLIFIED, "gb2312", b"\xb0\xa1", b"\xd7\xfe"),
        "cp950": (_TRADITIONAL, "cp950", b"\xa4\x40", b"\xc6\x7e"),
        "cp949": (_KOREAN, "cp949", b"\xb0\xa1", b"\xc8\xfe"),
    }
    return [_characters(*everyday.get(codec, (_JAPANESE, "euc_jp", b"\xb0\xa1", b"\xcf\xfe")))]


def _alphabet(letters: str, first_bits: float, step_bits: float) -> Callable[[str], float]:
    bits = {letter.upper(): first_bits + step_bits * rank + 0.5 for rank, letter in enumerate(letters)}
    bits |= {letter: first_bits + step_bits * rank for rank, letter in enumerate(letters)}
    return lambda sign: bits.get(sign, _ODD_BITS)


def _characters(frequent: str, standard: str, first: bytes, last: bytes) -> Callable[[str], float]:
    japanese = frequent is _JAPANESE

    def bits(sign: str) -> float:
        if japanese and ("\u3041" <= sign <= "\u30fc" or "\uff66" <= sign <= "\uff9f"):  # kana, full and half width
            return 6.5 if sign < "\uff66" or sign in "\uff70\uff9d\uff9e\uff9f" else 7.5
        if sign in frequent:
            return 7.5
        if re.match("[\u3000-\u3011\uff01-\uff5e\u3380-\u33dd℃]", sign):  # punctuation, wide letters and units
            return 10.0
        code = sign.encode(standard, "ignore")
        return 13.5 if len(code) == 2 and first <= code <= last and (code[1] > 0xA0 or standard == "cp950") else 22.0

    return bits
