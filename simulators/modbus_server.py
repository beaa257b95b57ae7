"""The plant's devices on Modbus TCP, on loopback only."""

import os
import socket
from asyncio import Server
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from ipaddress import ip_address
from typing import NamedTuple, cast
from urllib.parse import urlsplit

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from config.errors import InputError
from config.wiring import RegisterTable
from simulators.plant.devices import device_blocks
from simulators.plant.plant import Plant
from simulators.plant.registers import Block

_LOOPBACK = "127.0.0.1"
_MODBUS_PORT = 502
_TABLE_OF_FUNCTION: dict[int, RegisterTable] = {3: "holding", 4: "input", 6: "holding", 16: "holding"}


class Endpoint(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def loopback_endpoint(link: str, url: str) -> Endpoint:
    """On a real address, simulated drives could be taken for the station's own. No name is looked up."""
    try:
        parts = urlsplit(url)
        host = _LOOPBACK if parts.hostname == "localhost" else parts.hostname or ""
        if parts.scheme == "modbus+tcp" and ip_address(host).is_loopback:
            return Endpoint(host, parts.port or _MODBUS_PORT)
    except ValueError:
        pass
    raise InputError(
        f"links.{link}.url: {url!r} is not Modbus TCP on a loopback address, and the simulator serves no other. "
        f"In a copy of the site file, write it as modbus+tcp://{_LOOPBACK}:5020."
    )


@asynccontextmanager
async def serving(plant: Plant, *, free_ports: bool = False) -> AsyncIterator[dict[str, str]]:
    """Serve at the site's addresses, or else on free ports, and yield the URL of each link in use."""
    endpoints = {name: loopback_endpoint(name, link.url) for name, link in plant.site.links.items()}
    units: defaultdict[Endpoint, defaultdict[int, list[Block]]] = defaultdict(lambda: defaultdict(list))
    for (link, device), blocks in device_blocks(plant).items():
        units[endpoints[link]][device] += blocks
    async with AsyncExitStack() as stack:
        urls: dict[str, str] = {}
        for endpoint, devices in units.items():
            links = [name for name, at in endpoints.items() if at == endpoint]
            address = endpoint._replace(port=0) if free_ports else endpoint
            server = ModbusTcpServer([_device(*device) for device in devices.items()], address=address)
            await _listen(server, address, links[0])
            stack.push_async_callback(server.shutdown)
            port = cast(Server, server.transport).sockets[0].getsockname()[1]
            urls |= dict.fromkeys(links, f"modbus+tcp://{address._replace(port=port)}")
        yield urls


async def _listen(server: ModbusTcpServer, address: Endpoint, link: str) -> None:
    try:
        # pymodbus does not say why it cannot listen, so the address is tried first.
        socket.create_server(address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET).close()
        await server.serve_forever(background=True)
    except (OSError, RuntimeError) as error:
        cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else str(error)
        raise InputError(
            f"links.{link}.url: cannot listen on {address}: {cause}. "
            "Stop the program that holds the port, or give the link a free one above 1023."
        ) from error


def _device(unit: int, blocks: list[Block]) -> SimDevice:
    """Registers between a table's first and last block read zero; those outside are illegal addresses."""
    writers = {block.address: block.write for block in blocks if block.write}

    async def on_request(
        function: int, first: int, address: int, count: int, registers: list[int], values: list[int] | list[bool] | None
    ) -> ExcCodes | None:
        table = _TABLE_OF_FUNCTION.get(function)
        if table is None:
            return ExcCodes.ILLEGAL_FUNCTION
        if values is None:
            for block in blocks:
                if block.table == table and block.address < address + count and address < block.address + block.size:
                    registers[block.address - first : block.address - first + block.size] = block.read()
            return None
        if any(at not in writers for at in range(address, address + count)):
            return ExcCodes.ILLEGAL_ADDRESS
        for at, value in enumerate(values, address):
            writers[at](value)
        return None

    def span(table: RegisterTable) -> list[SimData]:
        inside = [block for block in blocks if block.table == table]
        if not inside:
            return [SimData(0, datatype=DataType.INVALID)]
        first, end = min(block.address for block in inside), max(block.address + block.size for block in inside)
        return [SimData(first, count=end - first, values=0, datatype=DataType.REGISTERS)]

    coils, discrete_inputs = ([SimData(0, count=16, values=False, datatype=DataType.BITS)] for _ in range(2))
    return SimDevice(unit, simdata=(coils, discrete_inputs, span("holding"), span("input")), action=on_request)
