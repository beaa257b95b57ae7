"""A Modbus connection: one request at a time, each sent once, with timeouts in real time."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from urllib.parse import urlsplit

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from config.errors import InputError
from config.wiring import Link
from drivers.errors import LinkDownError, NoReplyError, RequestError
from drivers.log import Trouble
from drivers.registers import Span

__all__ = ["BACK_OFF_S", "LinkDownError", "ModbusLink", "NoReplyError", "RequestError"]

# pymodbus reports every failed request; we report each outage once.
logging.getLogger("pymodbus").addHandler(logging.NullHandler())
logging.getLogger("pymodbus").propagate = False

#: How long a silent device or host is left alone, so that its timeouts take little of the cycle's time.
BACK_OFF_S = 2.0

_DEFAULT_PORT = 502
_REFUSALS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
    10: "the gateway has no path to it",
    11: "the gateway gets no reply from it",
}


class ModbusLink:
    def __init__(self, name: str, link: Link) -> None:
        self.name = name
        self._link = link
        self._host, self._port = _tcp_endpoint(name, link.url)
        self._client: AsyncModbusTcpClient | None = None
        self._turn = asyncio.Lock()
        self._outage = Trouble(f"link {name}", "is back")
        self._connect_after = 0.0
        self._closed = False

    async def read(self, span: Span) -> Sequence[int]:
        def send(client: AsyncModbusTcpClient) -> Awaitable[ModbusPDU]:
            read_table = {
                "coil": client.read_coils,
                "discrete": client.read_discrete_inputs,
                "holding": client.read_holding_registers,
                "input": client.read_input_registers,
            }[span.table]
            return read_table(span.address, count=span.length, device_id=span.device)

        reply = await self._request(span.device, send)
        # Bits come padded to whole bytes.
        values = [int(bit) for bit in reply.bits[: span.length]] or reply.registers
        if len(values) != span.length:
            raise RequestError(f"device {span.device} sent {len(values)} values where {span.length} were asked for")
        return values

    async def write(self, device: int, address: int, words: Sequence[int], *, function: int = 16) -> None:
        if function == 16:
            await self._request(device, lambda client: client.write_registers(address, list(words), device_id=device))
            return
        for offset, word in enumerate(words):
            await self._write_register(device, address + offset, word)

    async def write_coil(self, device: int, address: int, value: bool) -> None:
        await self._request(device, lambda client: client.write_coil(address, value, device_id=device))

    async def _write_register(self, device: int, address: int, word: int) -> None:
        await self._request(device, lambda client: client.write_register(address, word, device_id=device))

    def drop(self, cause: str) -> None:
        """Give up a connection that seems dead. The next request opens a new one."""
        self._outage.begin(f"is down: {cause}")
        self._disconnect()

    def close(self) -> None:
        """From now on nothing is sent, not even a request that is waiting for its turn."""
        self._closed = True
        self._disconnect()

    def _disconnect(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None

    async def _request(self, device: int, send: Callable[[AsyncModbusTcpClient], Awaitable[ModbusPDU]]) -> ModbusPDU:
        async with self._turn:
            client = await self._connected_client()
            try:
                reply = await send(client)
            except (ModbusException, OSError) as error:
                raise NoReplyError(f"no reply from device {device} within {self._link.timeout_s:g} s") from error
        self._outage.end()
        if reply.isError():
            meaning = _REFUSALS.get(reply.exception_code, "unknown cause")
            raise RequestError(f"device {device} gives Modbus exception {reply.exception_code} ({meaning})")
        return reply

    async def _connected_client(self) -> AsyncModbusTcpClient:
        if self._client is None or not self._client.connected:
            await self._connect()
        if self._closed or self._client is None:
            self._disconnect()
            raise LinkDownError(f"link {self.name} is down")
        return self._client

    async def _connect(self) -> None:
        self._disconnect()
        began = time.monotonic()
        if self._closed or began < self._connect_after:
            return
        # No retries: a repeated write could arrive late. pymodbus's own reconnection misses a failed first attempt.
        client = AsyncModbusTcpClient(
            self._host, port=self._port, timeout=self._link.timeout_s, retries=0, reconnect_delay=0
        )
        if await client.connect():
            self._client = client
            return
        self._outage.begin(f"is down: cannot connect to {self._link.url}")
        # A refusal costs nothing and can be tried again soon; an attempt that timed out held up the cycle.
        ended = time.monotonic()
        self._connect_after = ended + BACK_OFF_S * min(1.0, (ended - began) / self._link.timeout_s)


def _tcp_endpoint(name: str, url: str) -> tuple[str, int]:
    mistake = InputError(f"links.{name}.url: cannot use {url!r}. Write it as modbus+tcp://HOST:PORT.")
    try:
        parts = urlsplit(url)
        port = parts.port or _DEFAULT_PORT
    except ValueError as error:
        raise mistake from error
    if parts.scheme != "modbus+tcp" or not parts.hostname:
        raise mistake
    return parts.hostname, port
