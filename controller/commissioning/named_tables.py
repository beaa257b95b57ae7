"""How each table that a site file names is understood."""

from config.errors import InputError
from config.loading import SiteDraft
from config.mistakes import Key, Mistake
from controller.commissioning.catalogue_check import catalogue_notes
from controller.commissioning.tariff_check import check_price_file

_DEMAND: Key = ("planning", "demand")


def check_named_tables(draft: SiteDraft, now_s: float) -> dict[Key, list[str]]:
    """The notes on each, by its key. What is wrong with the prices or the demand is added to the draft."""
    notes: dict[Key, list[str]] = {
        **{("pump_types", name, "catalogue"): catalogue_notes(draft, name) for name in draft.names("pump_types")},
        ("tariff", "prices"): check_price_file(draft, now_s),
        _DEMAND: _check_demand(draft),
    }
    return {key: each for key, each in notes.items() if each}


def _check_demand(draft: SiteDraft) -> list[str]:
    if (written := draft.get(*_DEMAND)) is None or any(each.key == ("timezone",) for each in draft.mistakes):
        return []
    from controller.tables.demand_file import read_named_demand

    try:
        return list(read_named_demand(draft.beside(written), draft.get("timezone") or "UTC").notes)
    except InputError as error:  # the daemon needs it only until it has a day of history
        draft.warn([Mistake(_DEMAND, "cannot be read, so plans wait for a day of history", str(error))])
        return []
