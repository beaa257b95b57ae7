"""The money that a header or a tariff names, and what one kind is worth in another."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple


class MoneyUnit(NamedTuple):
    written: str
    codes: frozenset[str]  # of the currencies that it may be: "kr" is any of four
    share: float = 1.0  # of the whole unit: 0.01 for cents

    @property
    def code(self) -> str | None:
        return next(iter(self.codes)) if len(self.codes) == 1 else None


def _by_spelling(groups: Mapping[str, str]) -> dict[str, frozenset[str]]:
    return {word: frozenset(codes.split()) for spellings, codes in groups.items() for word in spellings.split()}


_DOLLARS = "USD CAD AUD NZD SGD HKD TWD"
_CODES = (
    "EUR GBP CHF DKK NOK SEK ISK PLN CZK HUF RON BGN HRK RSD BAM MKD ALL TRY UAH MDL GEL AMD AZN RUB BYN KZT UZS "
    f"{_DOLLARS} MXN BRL ARS CLP COP PEN UYU CNY JPY KRW INR PKR BDT IDR MYR PHP THB VND ILS AED SAR "
    "EGP MAD ZAR KES NGN"
)
_WHOLE = {code.casefold(): frozenset([code]) for code in _CODES.split()} | _by_spelling(
    {
        "€ euro euros eura євро евро": "EUR",
        "£ pound pounds": "GBP",
        "$ dollar dollars": f"{_DOLLARS} MXN ARS CLP COP UYU BRL",
        "us$": "USD",
        "c$ ca$": "CAD",
        "a$ au$": "AUD",
        "nz$": "NZD",
        "s$": "SGD",
        "hk$": "HKD",
        "nt$": "TWD",
        "mx$": "MXN",
        "r$": "BRL",
        "kr krone kroner krona kronor": "DKK NOK SEK ISK",
        "dkr": "DKK",
        "nkr": "NOK",
        "skr": "SEK",
        "₴ грн гривня гривень гривні hryvnia": "UAH",
        "zł zl złoty zloty": "PLN",
        "kč kc": "CZK",
        "ft forint": "HUF",
        "lei leu": "RON MDL",
        "лв lev leva": "BGN",
        "fr sfr franken": "CHF",
        "₺ tl": "TRY",
        "₽ руб": "RUB BYN",  # noqa: RUF001
        "₸ тг тенге": "KZT",
        "₹ rs": "INR PKR",
        "r rand": "ZAR",
        "¥": "JPY CNY",
        "元 rmb yuan": "CNY",
        "円 yen": "JPY",
        "₩ 원 won": "KRW",
    }
)
_HUNDREDTHS = _by_spelling(
    {
        "c ct cts cent cents ¢ centimes céntimos cént centesimi": f"EUR {_DOLLARS} CHF ZAR",
        "snt sentti senttiä senti eurocent eurocents eurct eurc ceur": "EUR",
        "usc": "USD",
        "p pence penny gbx": "GBP",
        "øre ore oere öre": "DKK NOK SEK",
        "gr grosz grosze groszy": "PLN",
        "коп копійок kop": "UAH RUB BYN",
        "rp rappen": "CHF",
        "hal haléř haléřů": "CZK",
        "ban bani": "RON MDL",
        "ст стотинки": "BGN",
        "kuruş krş": "TRY",
        "paise": "INR",
        "分": "CNY",
    }
)
#: Also ordinary words, initials or areas (GR is Greece), so they are money only in a unit's place.
_ALSO_WORDS = frozenset("all try gel mad pen cop sar bam won rand c p r gr fr ft tl rs rp kc hal ban ore ст".split())  # noqa: SIM905
#: Letters before a sign belong to it: US$ is no other dollar, and k€ no euro.
_MONEY_WORD = r"(?<![^\W_])(?:[A-Z]{1,2}\$|[kM][€£$])|[元円원分€£$¢¥₴₺₽₸₹₩]|[^\W\d_元円원分]+"
MULTIPLES = r"thousands?|millions?|тис|тыс|млн"


def money_words(text: str) -> list[str]:
    """Words and currency signs, in their own case."""
    return re.findall(_MONEY_WORD, unicodedata.normalize("NFKC", text))


def known_money(word: str, *, as_unit: bool = True) -> MoneyUnit | None:
    key = "gbx" if word == "GBp" else word.casefold()
    if key in _ALSO_WORDS and not as_unit:
        return None
    if key in _HUNDREDTHS:
        return MoneyUnit(word, _HUNDREDTHS[key], 0.01)
    return MoneyUnit(word, _WHOLE[key]) if key in _WHOLE else None


def unknown_money(word: str) -> MoneyUnit:
    """It is the same only as itself."""
    return MoneyUnit(word, frozenset([word.upper()]))


def merged(monies: list[MoneyUnit]) -> list[MoneyUnit]:
    """One for each currency: "EUR" and "ct" together are cents of a euro."""
    distinct: list[MoneyUnit] = []
    for money in monies:
        place = next((i for i, other in enumerate(distinct) if other.codes & money.codes), None)
        if place is None:
            distinct.append(money)
        else:
            other = distinct[place]
            same = (other.codes, other.share) == (money.codes, money.share)
            written = other.written if same else f"{other.written} {money.written}"
            distinct[place] = MoneyUnit(written, other.codes & money.codes, min(other.share, money.share))
    return distinct


def currency_named(text: str) -> MoneyUnit | None:
    """A tariff's currency, which is free text. None if it is empty."""
    found = merged([money for word in money_words(text) if (money := known_money(word))])
    if len(found) == 1 and not re.search(MULTIPLES, text, re.IGNORECASE):
        return found[0]._replace(written=text.strip())
    return unknown_money(text.strip()) if text.strip() else None


def worth(money: MoneyUnit, currency: MoneyUnit, exchange_rates: Mapping[str, float]) -> float | None:
    """Of one `money` in `currency`; None if that is not known. A rate is for a whole unit of the other currency."""
    if money.codes & currency.codes:
        return money.share / currency.share
    rates = {own.code: rate for name, rate in exchange_rates.items() if (own := currency_named(name))}
    return money.share * rates[money.code] if money.code and money.code in rates else None
