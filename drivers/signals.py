"""From a signal's registers to a reading in the program's units."""

import math
from typing import NamedTuple

from config.errors import InputError
from config.ids import SignalId
from config.units import unit_factor
from config.wiring import RegisterType, Signal, WordOrder
from drivers.modbus import RequestError
from drivers.polling import Answer
from drivers.profiles import meter_profile
from drivers.registers import Span, decode, register_count
from drivers.values import Reading


class RegisterSignal(NamedTuple):
    """`scale` and `offset` include the conversion of the unit."""

    link: str
    span: Span
    type: RegisterType
    order: WordOrder
    scale: float
    offset: float

    def reading(self, answer: Answer) -> Reading:
        if isinstance(answer, RequestError):
            return Reading.failed(str(answer))
        value = decode(answer, self.type, self.order) * self.scale + self.offset
        if not math.isfinite(value):
            return Reading.failed(f"device {self.span.device} sends {'NaN' if math.isnan(value) else 'infinity'}")
        return Reading(value)


def locate_signal(signal_id: SignalId, signal: Signal) -> RegisterSignal:
    signal = _with_profile(signal_id, signal)
    if signal.device is None or signal.table is None or signal.address is None or signal.type is None:
        raise InputError(f"{signal_id}: give device, and either a profile or table, address and type.")
    factor = 1.0 if signal.unit is None else unit_factor(signal_id.quantity, signal.unit)
    if factor is None:
        raise InputError(f"{signal_id}: {signal.unit!r} is not a unit of {signal_id.quantity}.")
    span = Span(signal.device, signal.table, signal.address, register_count(signal.type))
    return RegisterSignal(signal.link, span, signal.type, signal.order, signal.scale * factor, signal.offset * factor)


def _with_profile(signal_id: SignalId, signal: Signal) -> Signal:
    """The signal with its profile's keys filled in. Keys given in the site file win."""
    if signal.profile is None:
        return signal
    register = meter_profile(signal.profile).quantities.get(signal_id.quantity)
    if register is None:
        raise InputError(
            f"{signal_id}: profile {signal.profile!r} does not measure {signal_id.quantity}. "
            "Give table, address and type in its place."
        )
    return signal.model_copy(update=register.model_dump(exclude=signal.model_fields_set))
