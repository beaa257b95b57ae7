"""Reading everything on one bus, without letting silent devices hold up the rest."""

import asyncio
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from drivers.bus import SILENCES_OF_A_DEAD_LINK
from drivers.errors import LinkDownError, NoReplyError, RequestError
from drivers.log import Trouble
from drivers.modbus import ModbusLink, Unit
from drivers.registers import ReadLimits, Span, group_neighbours

#: A span's registers, or why they could not be read.
Answer = Sequence[int] | RequestError


@dataclass
class _Device:
    link: ModbusLink
    unit: Unit
    trouble: Trouble
    limits: ReadLimits | None = None
    spans: set[Span] = field(default_factory=set)
    requests: dict[Span, list[Span]] = field(default_factory=dict)


class Poller:
    def __init__(self) -> None:
        #: Each span's last answer, and when it came on the monotonic clock.
        self.answers: dict[Span, tuple[Answer, float]] = {}
        self._devices: dict[int, _Device] = {}

    def add(self, link: ModbusLink, spans: Iterable[Span], limits: ReadLimits | None = None) -> None:
        """Poll these too. `limits` are those of the device's profile, if it has one."""
        for span in spans:
            trouble = Trouble(f"link {link.name}", f"device {span.device} answers again")
            device = self._devices.setdefault(span.device, _Device(link, link.units[span.device], trouble))
            device.spans.add(span)
            device.limits = device.limits or limits
            device.requests = group_neighbours(device.spans, device.limits)

    async def poll(self) -> None:
        """Ask the devices that answer, then those that have missed one reply. The rest are left to `probe`."""
        silences, answered = 0, False
        down: LinkDownError | None = None
        for _, device in sorted(self._devices.items(), key=lambda item: (item[1].unit.silence is not None, item[0])):
            if known := down or (device.unit.silence if device.unit.ask_after else None):
                self._fail(device, known)
                continue
            failure = await self._ask(device)
            answered |= failure is None
            silences += failure is not None
            if isinstance(failure, LinkDownError):
                down = failure
            elif silences == SILENCES_OF_A_DEAD_LINK and not answered:
                down = LinkDownError(f"link {device.link.name} is down: its devices do not answer")

    async def probe(self, delay_s: float, until: float) -> None:
        """Try the backed-off devices, longest waiting first. A second timeout is risked only if it ends by `until`."""
        await asyncio.sleep(delay_s)
        for device in self.due():
            if await self._ask(device) and time.monotonic() + 2 * device.link.timeout_s > until:
                return

    def due(self) -> list[_Device]:
        now = time.monotonic()
        due = (device for device in self._devices.values() if 0 < device.unit.ask_after <= now)
        return sorted(due, key=lambda device: device.unit.ask_after)

    async def _ask(self, device: _Device) -> RequestError | None:
        """Read all that the device has. Returns the failure if it fell silent."""
        refusal: RequestError | None = None
        for request, members in device.requests.items():
            try:
                words = await device.link.read(request)
            except (NoReplyError, LinkDownError) as error:
                if isinstance(error, NoReplyError):
                    device.trouble.begin(str(error))
                self._fail(device, error)
                return error
            except RequestError as error:
                refusal = error
                self.answers.update(dict.fromkeys(members, (error, time.monotonic())))
            else:
                now = time.monotonic()
                for span in members:
                    self.answers[span] = (words[span.address - request.address : span.end - request.address], now)
        if refusal is None:
            device.trouble.end()
        else:
            device.trouble.begin(str(refusal))
        return None

    def _fail(self, device: _Device, error: RequestError) -> None:
        self.answers.update(dict.fromkeys(device.spans, (error, time.monotonic())))
