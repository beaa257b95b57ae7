"""A bare Modbus TCP server for the drivers' tests. It shares no code with pymodbus or the simulator."""

import asyncio
import struct

from config.site import Site
from tests.support.sites import bobrovytsia_dict

COILS, DISCRETE, HOLDING, INPUT, WRITE = 1, 2, 3, 4, 16

# ACS580 status words. All have bits 4 and 5 (no coast or emergency stop) and 9 (remote).
INHIBITED, READY, RUNNING, FAULTED = 0x0270, 0x0231, 0x0337, 0x0238


class FakeModbus:
    def __init__(self):
        self.memory = {}  # (device, read function, address) -> word
        self.requests = []  # (device, function, address, count)
        self.writes = []  # (device, address, words)
        self.silent = set()
        self.overlapped = False
        self.port = 0
        self.on_write = lambda device, address, words: None
        self.before_reply = lambda device: asyncio.sleep(0)
        self._answering = False
        self._connections = {}

    def put(self, device, function, address, *words):
        self.memory.update({(device, function, address + i): word for i, word in enumerate(words)})

    async def start(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", self.port)
        self.port = self._server.sockets[0].getsockname()[1]

    async def stop(self):
        self._server.close()
        for writer in self._connections.values():
            writer.close()
        await asyncio.gather(*self._connections)

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        await self.stop()

    async def _serve(self, reader, writer):
        self._connections[asyncio.current_task()] = writer
        try:
            async with asyncio.TaskGroup() as replies:
                while True:
                    transaction, _, length, device = struct.unpack(">HHHB", await reader.readexactly(7))
                    replies.create_task(self._reply(writer, transaction, device, await reader.readexactly(length - 1)))
        except* (asyncio.IncompleteReadError, ConnectionError):
            writer.close()

    async def _reply(self, writer, transaction, device, request):
        function, address, count = struct.unpack(">BHH", request[:5])
        self.requests.append((device, function, address, count))
        if device in self.silent:
            return
        self.overlapped |= self._answering
        self._answering = True
        await self.before_reply(device)
        self._answering = False
        if function == WRITE:
            words = list(struct.unpack(f">{count}H", request[6:]))
            self.writes.append((device, address, words))
            self.on_write(device, address, words)
            reply = request[:5]
        else:
            reply = self._read(device, function, address, count)
        writer.write(struct.pack(">HHHB", transaction, 0, len(reply) + 1, device) + reply)

    def _read(self, device, function, address, count):
        words = [self.memory.get((device, function, address + i)) for i in range(count)]
        if None in words:
            return bytes([function | 0x80, 2])
        if function in (COILS, DISCRETE):
            data = sum(bit << i for i, bit in enumerate(words)).to_bytes((count + 7) // 8, "little")
        else:
            data = struct.pack(f">{count}H", *words)
        return bytes([function, len(data)]) + data


class FakeStation(FakeModbus):
    """Bobrovytsia's devices with fixed readings, and drives that have just been powered up."""

    def __init__(self):
        super().__init__()
        self.put(1, INPUT, 0, 0x4000, 0x0000)  # 2.0 bar
        self.put(1, INPUT, 2, 0x0000, 0x4434)  # 720.0 m³/h, low word first
        self.put(2, INPUT, 0, 0x3F00, 0x0000)  # 0.5 bar
        self.put(3, INPUT, 52, 0x4743, 0x5000)  # 50,000.0 W
        for device in (11, 12, 13, 14):
            self.put(device, HOLDING, 3, INHIBITED, 0)
        self.on_write = self._follow_control_word

    def _follow_control_word(self, device, address, words):
        status = self.memory[device, HOLDING, 3]
        if words[0] == 0x047E and status != FAULTED:
            self.put(device, HOLDING, 3, READY)
        elif words[0] == 0x047F and status == READY:
            self.put(device, HOLDING, 3, RUNNING)

    def site(self, edit=lambda document: None, timeout_s=10.0):
        """The site that this server stands for, after `edit` has changed its TOML document."""
        document = bobrovytsia_dict()
        document["links"]["plant"] = {"url": f"modbus+tcp://127.0.0.1:{self.port}", "timeout_s": timeout_s}
        edit(document)
        return Site(**document)
