"""From a column's numbers to the tariff's money for a kWh."""

from collections.abc import Sequence
from typing import NamedTuple

from config.errors import InputError
from config.schema.tariff import Tariff
from controller.tables.columns import InputTable
from controller.tables.prices.currencies import MoneyUnit, currency_named, merged, worth
from controller.tables.prices.price_columns import PriceKeyNeededError
from controller.tables.prices.price_units import KWH_IN, PriceUnit, given_price_unit, price_unit_in

_GLANCE = 50  # different texts of a column; one of units has few


class Conversion(NamedTuple):
    factor: float
    words: str  # the file's unit, and what is made of it
    own_unit: str


def conversion_of(table: InputTable, index: int, tariff: Tariff | None, usual_energy: str | None) -> Conversion:
    """`usual_energy` is that of a market whose files leave it out. Without a tariff the file keeps its currency."""
    name, stated = table.names[index], _stated_unit(table, index)
    _refuse_changing_units(table, index)
    if stated.multiple:
        raise table.error(f"the unit of {name!r} has the multiplier {stated.multiple!r}. Give it per kWh or MWh.")
    if usual_energy and not stated.energies and [money.share for money in stated.monies] == [1]:
        stated = stated._replace(energies=(usual_energy,))
    unit = _with_given(table, name, stated)
    if len(unit.monies) > 1 or len(unit.energies) != 1:
        problem = f"{name!r} is said to be in {unit}." if unit.energies else f"{name!r} may be per kWh or per MWh."
        money = unit.monies[-1] if unit.monies else None
        example = f"{money.written}/{'MWh' if money.share == 1 else 'kWh'}" if money else "MWh"
        cures = (
            f"Say which, as in {form}." for form in (f"--unit price={example}", f'tariff.price_unit = "{example}"')
        )
        raise PriceKeyNeededError(table, problem, "unit", *cures)

    money, kwh = next(iter(unit.monies), None), KWH_IN[unit.energies[0]]
    currency = currency_named(tariff.currency) if tariff else None
    if money is None:
        taken = f", taken to be {currency.written}" if currency else ""
        return Conversion(1 / kwh, f"an unnamed currency {unit}{taken}", f"{currency.written if currency else ''}/kWh")
    if tariff is None:
        return Conversion(1 / kwh, str(unit), f"{money.written}/kWh")
    if currency is None:
        if money.share != 1:
            raise table.error(
                f"{name!r} is in {money.written}, which are hundredths, and the tariff's own prices may be in those "
                'or in whole units. Say which, as in tariff.currency = "EUR".'
            )
        return Conversion(1 / kwh, f"{unit}, taken to be the tariff's unnamed currency", f"{money.written}/kWh")
    if (each := worth(money, currency, tariff.exchange_rates)) is None:
        raise _foreign(table, name, unit, currency)
    is_same = each == 1 and money.codes == currency.codes
    rate = "" if is_same else f", with 1 {money.written} as {each:g} {currency.written}"
    return Conversion(each / kwh, f"{unit}{rate}", f"{currency.written}/kWh")


def _stated_unit(table: InputTable, index: int) -> PriceUnit:
    """What the header leaves out may stand in a title, or in a column that has one text throughout."""
    own = price_unit_in(table.header(index))
    texts = [*(" ".join(title.cells) for title in table.titles), *table.layout.others.values()]
    around = [price_unit_in(text) for text in texts]
    rates = [unit for unit in around if unit.per_energy]
    return PriceUnit(
        own.monies or tuple(merged([money for unit in around for money in unit.monies])),
        own.energies or tuple(dict.fromkeys(energy for unit in rates for energy in unit.energies)),
        multiple=own.multiple if own.energies else next((unit.multiple for unit in rates if unit.multiple), None),
    )


def _refuse_changing_units(table: InputTable, index: int) -> None:
    """No one unit, whoever gives it, would be right for all the rows."""
    for place, header in enumerate(table.extent.header.cells):
        texts = table.extent.sheet.columns[place].take(table.layout.columns[index].rows).texts[:_GLANCE].tolist()
        by_unit = {unit.casefold(): text for text in texts if (unit := str(price_unit_in(text)))}
        if len(by_unit) > 1:
            one, other, *_ = by_unit.values()
            raise table.error(f"{header!r} has both {one!r} and {other!r}. Give every row in one unit.")


def _with_given(table: InputTable, name: str, stated: PriceUnit) -> PriceUnit:
    """An option completes what the file says, or chooses where it says two things."""
    if (text := table.options.units.get("price")) is None:
        return stated
    if (given := given_price_unit(text)) is None:
        raise InputError(f"{text!r} is not a unit of price. Write it as EUR/MWh, ct/kWh or MWh.")
    monies = _agreeing(stated.monies, given.monies[0]) if given.monies else stated.monies
    energies_differ = given.energies and stated.energies and given.energies[0] not in stated.energies
    if energies_differ or (given.monies and not monies):
        problem = f"{name!r} is in {stated}, but the unit was given as {text}."
        raise PriceKeyNeededError(table, problem, "unit", "Correct --unit.", "Correct or remove tariff.price_unit.")
    return PriceUnit(monies, given.energies or stated.energies)


def _agreeing(stated: Sequence[MoneyUnit], given: MoneyUnit) -> tuple[MoneyUnit, ...]:
    fitting = [money for money in stated if money.codes & given.codes and money.share == given.share]
    return tuple(given._replace(codes=money.codes & given.codes) for money in fitting[:1]) if stated else (given,)


def _foreign(table: InputTable, name: str, unit: PriceUnit, currency: MoneyUnit) -> InputError:
    money = unit.monies[0]
    problem = f"{name!r} is in {money.written}, but the tariff is in {currency.written}."
    if money.code:
        cure = f"give what 1 {money.code} is worth, as in tariff.exchange_rates = {{ {money.code} = RATE }}"
    else:
        example = f"{min(money.codes)}{'' if money.share == 1 else f' {money.written}'}/{unit.energies[0]}"
        cure = f'name their currency, as in tariff.price_unit = "{example}", and give it in tariff.exchange_rates'
    return table.error(f"{problem} Download the prices in {currency.written}, or {cure}.")
