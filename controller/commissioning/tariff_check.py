"""Checks of the tariff: its own keys, and apart from those the file of prices that it names."""

from config.errors import InputError
from config.loading import SiteDraft
from config.mistakes import Mistake, quoted
from config.schema.tariff import Tariff
from controller.tables.prices.currencies import currency_named
from controller.tables.prices.price_units import given_price_unit


def check_tariff(draft: SiteDraft) -> None:
    """Opens no other file."""
    if (unit := draft.get("tariff", "price_unit")) is not None and given_price_unit(unit) is None:
        cure = 'Write it as "EUR/MWh", "ct/kWh" or "MWh".'
        draft.add([Mistake(("tariff", "price_unit"), f"{quoted(unit)} is not a unit of price", cure)])
    draft.add(_rate_mistakes(draft))
    if not draft.has("tariff", "prices"):
        draft.warn(
            Mistake(("tariff", key), "has no effect without a file of prices", 'Add prices = "FILE", or remove it.')
            for key in draft.names("tariff")
            if key in Tariff.model_fields and key.startswith(("price_", "exchange_"))
        )


def check_price_file(draft: SiteDraft, now_s: float | None = None) -> list[str]:
    """Returns how the file was read. With `now_s`, warns if it has no price for that time."""
    tariff = draft.part(Tariff, "tariff")
    if tariff is None or tariff.prices is None or any(mistake.key[:1] == ("tariff",) for mistake in draft.mistakes):
        return []
    from controller.tables.prices.price_file import read_day_ahead

    zone_is_wrong = any(mistake.key == ("timezone",) for mistake in draft.mistakes)
    timezone = "UTC" if zone_is_wrong else draft.get("timezone") or "UTC"
    try:
        prices = read_day_ahead(draft.beside(tariff.prices), timezone, tariff)
    except InputError as error:
        draft.add([Mistake(("tariff", "prices"), "the prices cannot be read", str(error).replace("\n", "\n    "))])
        return []
    if now_s is not None and not prices.covered_s(now_s, now_s + 1):
        cure = "Add today's prices. Until then the timetable counts, and the daemon raises prices-run-out."
        draft.warn([Mistake(("tariff", "prices"), "has no price for the present", cure)])
    return list(prices.notes)


def _rate_mistakes(draft: SiteDraft) -> list[Mistake]:
    names, own = draft.names("tariff", "exchange_rates"), currency_named(draft.get("tariff", "currency") or "")
    if names and own is None:
        cure = 'Name it, as in currency = "EUR".'
        return [Mistake(("tariff", "exchange_rates"), "needs the tariff's own currency", cure)]
    mistakes = []
    for name in names:
        key, money = ("tariff", "exchange_rates", name), currency_named(name)
        if money is None or money.code is None or money.share != 1:
            mistakes.append(Mistake(key, "is not the whole unit of one currency", "Give its code, such as DKK."))
        elif own is not None and money.codes & own.codes:
            mistakes.append(Mistake(key, "may be the tariff's own currency", "Remove it, or give currency as a code."))
    return mistakes
