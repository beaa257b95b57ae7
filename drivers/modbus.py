"""Modbus reads and writes on a link, and what is remembered of each device's silences."""

import struct
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count

from config.errors import InputError
from config.links import parse_link
from config.wiring import Link
from drivers.bus import Bus, bus_key
from drivers.errors import LinkDownError, NoReplyError, RefusedError, RequestError
from drivers.registers import BIT_TABLES, Span
from drivers.wire import EXCEPTION_FLAG, Request

__all__ = ["LinkDownError", "ModbusLink", "NoReplyError", "RequestError"]

#: How long a silent device is left alone, so that its timeouts take little of the cycle's time.
BACK_OFF_S = 2.0

_LATEST_REPLY_S = 10.0
_READ_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_WRITE_COIL, _WRITE_REGISTER, _WRITE_COILS, _WRITE_REGISTERS = 5, 6, 15, 16
_OTHER_WRITE_FUNCTION = {5: 15, 15: 5, 6: 16, 16: 6}
_ILLEGAL_FUNCTION, _GATEWAY_TIMEOUT = 1, 11
_REFUSALS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
    10: "the gateway has no path to it",
    11: "the gateway gets no reply from it",
}


@dataclass
class Unit:
    """One device on a bus."""

    silence: NoReplyError | None = None
    ask_after: float = 0.0  # set from the second silence in a row: one lost reply earns no back-off
    refused_functions: set[int] = field(default_factory=set)
    # RTU only:
    reply_shapes: set[bytes] = field(default_factory=set)
    unanswered: Span | None = None
    unanswered_until: float = 0.0
    marker_astray: bool = False


class ModbusLink:
    """Shares the queue of the link among `others` that names the same bus, if there is one."""

    def __init__(self, name: str, link: Link, others: Sequence["ModbusLink"] = ()) -> None:
        try:
            endpoint = parse_link(link.url)
        except ValueError as error:
            raise InputError(f"links.{name}.url: {error}") from error
        self.name = name
        self.timeout_s = link.timeout_s
        self._write_function = link.write_function
        twin = next((other for other in others if bus_key(other.bus.endpoint) == bus_key(endpoint)), None)
        self.bus: Bus = twin.bus if twin else Bus(name, link.url, endpoint)
        self.units: defaultdict[int, Unit] = twin.units if twin else defaultdict(Unit)
        if any(getattr(endpoint, key) != getattr(self.bus.endpoint, key) for key in ("kind", "baud", "parity")):
            raise InputError(f"links.{name}.url: link {self.bus.name} names the same bus. Give both the same settings.")
        self.bus.gap_s = max(self.bus.gap_s, link.gap_s)

    async def read(self, span: Span) -> Sequence[int]:
        async with self.bus.turn(write=False):
            reply = await (self._read_rtu(span) if self.bus.rtu else self._exchange(_read_request(span)))
        if span.table in BIT_TABLES:
            return [reply[2 + i // 8] >> i % 8 & 1 for i in range(span.length)]
        return list(struct.unpack_from(f">{span.length}H", reply, 2))

    async def write(self, device: int, address: int, words: Sequence[int], *, function: int = 16) -> None:
        """Write holding registers with function 6 or 16, unless the link or the device insists on the other."""
        await self._write(device, address, words, function)

    async def write_coil(self, device: int, address: int, value: bool) -> None:
        await self._write(device, address, [value], _WRITE_COIL)

    def close(self) -> None:
        self.bus.close()

    async def _write(self, device: int, address: int, words: Sequence[int], function: int) -> None:
        refused = self.units[device].refused_functions
        single, multiple = sorted((function, _OTHER_WRITE_FUNCTION[function]))
        choices = {
            "single": [single],
            "multiple": [multiple],
            "auto": sorted((function, _OTHER_WRITE_FUNCTION[function]), key=refused.__contains__),
        }[self._write_function]
        async with self.bus.turn(write=True):
            for choice in choices:
                try:
                    for request in _write_requests(device, choice, address, words):
                        await self._exchange(request)
                except RefusedError as error:
                    if error.code != _ILLEGAL_FUNCTION or choice == choices[-1]:
                        raise
                    refused.add(choice)
                else:
                    return

    async def _read_rtu(self, span: Span) -> bytes:
        """An RTU reply does not say which read it answers, so none is asked while an earlier one may still come."""
        unit, request = self.units[span.device], _read_request(span)
        unit.reply_shapes.add(request.reply_start)
        if unit.unanswered is not None and time.monotonic() < unit.unanswered_until:
            await self._pass_marker(unit, unit.unanswered)
        unit.unanswered = span
        unit.unanswered_until = time.monotonic() + self.timeout_s + _LATEST_REPLY_S
        try:
            reply = await self._exchange(request)
        except RefusedError:
            if not unit.marker_astray:  # else the refusal may be the marker's
                unit.unanswered = None
            raise
        unit.unanswered, unit.marker_astray = None, False
        return reply

    async def _pass_marker(self, unit: Unit, unanswered: Span) -> None:
        """Ask for a length that no real read has. A device answers in order: after this reply, no older one comes."""
        step = 8 if unanswered.table in BIT_TABLES else 1
        markers = (_read_request(unanswered._replace(length=length)) for length in count(1, step))
        try:
            await self._exchange(next(marker for marker in markers if marker.reply_start not in unit.reply_shapes))
        except RequestError as error:
            unit.marker_astray = True
            if not isinstance(error, RefusedError):
                raise

    async def _exchange(self, request: Request) -> bytes:
        unit = self.units[request.device]
        began = time.monotonic()
        if began < unit.ask_after:
            raise NoReplyError(str(unit.silence))
        try:
            reply = await self.bus.exchange(request, self.timeout_s)
            # A gateway that waited for the device held up the bus just as a silence does.
            if reply[0] & EXCEPTION_FLAG and reply[-1] == _GATEWAY_TIMEOUT and time.monotonic() - began > 0.1:
                raise NoReplyError(str(_refusal(request.device, _GATEWAY_TIMEOUT)))
        except NoReplyError as error:
            unit.ask_after = time.monotonic() + BACK_OFF_S if unit.silence else 0.0
            unit.silence = NoReplyError(str(error))
            raise
        unit.silence, unit.ask_after = None, 0.0
        if reply[0] & EXCEPTION_FLAG:
            raise _refusal(request.device, reply[-1])
        if len(reply) != request.reply_size or not reply.startswith(request.reply_start):
            raise RequestError(f"device {request.device} sent a reply that does not fit the request")
        return reply


def _refusal(device: int, code: int) -> RefusedError:
    return RefusedError(f"device {device} gives Modbus exception {code} ({_REFUSALS.get(code, 'unknown cause')})", code)


def _read_request(span: Span) -> Request:
    function = _READ_FUNCTIONS[span.table]
    size = (span.length + 7) // 8 if span.table in BIT_TABLES else 2 * span.length
    return Request(
        span.device, struct.pack(">BHH", function, span.address, span.length), bytes([function, size]), size + 2
    )


def _write_requests(device: int, function: int, address: int, words: Sequence[int]) -> list[Request]:
    if function == _WRITE_REGISTERS:
        pdus = [struct.pack(f">BHHB{len(words)}H", function, address, len(words), 2 * len(words), *words)]
    elif function == _WRITE_REGISTER:
        # From the top down: a drive's reference lies above its control word, and must arrive first.
        pdus = [struct.pack(">BHH", function, address + i, word) for i, word in enumerate(words)][::-1]
    elif function == _WRITE_COILS:
        pdus = [struct.pack(">BHHBB", function, address, 1, 1, words[0])]
    else:
        pdus = [struct.pack(">BHH", function, address, 0xFF00 if words[0] else 0)]
    return [Request(device, pdu, pdu[:3], 5) for pdu in pdus]
