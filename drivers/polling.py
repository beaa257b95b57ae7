"""Reading everything on one link, without letting silent devices hold up the rest."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from drivers.log import Trouble
from drivers.modbus import BACK_OFF_S, LinkDownError, ModbusLink, NoReplyError, RequestError
from drivers.registers import Span, group_neighbours

#: A span's registers, or why they could not be read.
Answer = Sequence[int] | RequestError

# When this many devices in a row fall silent, the connection is the likelier culprit.
_SILENCES_OF_A_DEAD_LINK = 3


@dataclass
class _Device:
    trouble: Trouble
    requests: dict[Span, list[Span]] = field(default_factory=dict)
    silence: NoReplyError | None = None
    ask_after: float = 0.0


class Poller:
    """Asks the devices that answer first. Those known to be silent cost at most one timeout in a poll."""

    def __init__(self, link: ModbusLink, spans: Iterable[Span]) -> None:
        self._link = link
        self._devices: dict[int, _Device] = {}
        for request, members in group_neighbours(spans).items():
            trouble = Trouble(f"link {link.name}", f"device {request.device} answers again")
            self._devices.setdefault(request.device, _Device(trouble)).requests[request] = members

    async def poll(self) -> dict[Span, Answer]:
        answers: dict[Span, Answer] = {}
        silences_in_a_row = 0
        may_probe = True
        down: LinkDownError | None = None
        for device in sorted(self._devices.values(), key=lambda device: device.ask_after):
            resting = device.silence is not None and not (may_probe and time.monotonic() >= device.ask_after)
            failure = down or (device.silence if resting else None)
            if failure is None:
                try:
                    await self._ask(device, answers)
                    silences_in_a_row = 0
                except LinkDownError as error:
                    failure = down = error
                except NoReplyError as error:
                    failure = error
                    may_probe = may_probe and device.silence is None
                    self._note_silence(device, error)
                    silences_in_a_row += 1
                    if silences_in_a_row == _SILENCES_OF_A_DEAD_LINK:
                        self._link.drop("its devices do not answer")
                        down = LinkDownError(f"link {self._link.name} is down")
            if failure is not None:
                for members in device.requests.values():
                    answers.update({span: failure for span in members if span not in answers})
        return answers

    async def _ask(self, device: _Device, answers: dict[Span, Answer]) -> None:
        refusal: RequestError | None = None
        for request, members in device.requests.items():
            try:
                words = await self._link.read(request)
            except (NoReplyError, LinkDownError):
                raise
            except RequestError as error:
                refusal = error
                answers.update(dict.fromkeys(members, error))
            else:
                for span in members:
                    answers[span] = words[span.address - request.address : span.end - request.address]
        device.silence, device.ask_after = None, 0.0
        if refusal is None:
            device.trouble.end()
        else:
            device.trouble.begin(str(refusal))

    @staticmethod
    def _note_silence(device: _Device, error: NoReplyError) -> None:
        # One lost reply earns no back-off.
        device.ask_after = time.monotonic() + (BACK_OFF_S if device.silence else 0.0)
        device.silence = error
        device.trouble.begin(str(error))
