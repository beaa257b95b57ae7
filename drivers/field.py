"""All of a site's devices as one object: read a snapshot, write commands."""

import asyncio
from collections.abc import Mapping

from config.ids import PumpId
from config.site import Site
from drivers.drive import ModbusDrive
from drivers.log import Trouble
from drivers.modbus import ModbusLink, RequestError
from drivers.polling import Poller
from drivers.profiles import drive_profile
from drivers.registers import Span
from drivers.signals import locate_signal
from drivers.values import DriveCommand, DriveState, DriveStatus, Snapshot

_NO_DRIVE = DriveStatus(DriveState.UNKNOWN, cause="the pump has no drive to ask")


class Field:
    """Links connect when first used, and again after any failure. A device's failure never raises."""

    def __init__(self, site: Site) -> None:
        pumps = site.pumps()
        self._pump_ids = tuple(pumps)
        self._links = {name: ModbusLink(name, link) for name, link in site.links.items()}
        self._signals = {key: locate_signal(key, signal) for key, signal in site.signals().items()}
        self._drives = {
            pump_id: ModbusDrive(
                self._links[pump.drive.link],
                pump.drive.device,
                drive_profile(pump.drive.profile),
                pump.drive.full_reference_hz or site.pump_types[pump.type].rated_hz,
            )
            for pump_id, pump in pumps.items()
            if pump.drive is not None
        }
        self._write_troubles = {pump_id: Trouble(pump_id, "takes commands again") for pump_id in self._drives}
        spans: dict[str, list[Span]] = {name: [] for name in self._links}
        for signal in self._signals.values():
            spans[signal.link].append(signal.span)
        for drive in self._drives.values():
            spans[drive.link.name] += [drive.status_span, drive.actual_span]
        self._pollers = {name: Poller(link, spans[name]) for name, link in self._links.items()}

    async def read(self) -> Snapshot:
        polled = await asyncio.gather(*(poller.poll() for poller in self._pollers.values()))
        answers = dict(zip(self._pollers, polled, strict=True))
        signals = {key: signal.reading(answers[signal.link][signal.span]) for key, signal in self._signals.items()}
        drives = dict.fromkeys(self._pump_ids, _NO_DRIVE)
        for pump_id, drive in self._drives.items():
            on_link = answers[drive.link.name]
            drives[pump_id] = drive.observe(on_link[drive.status_span], on_link[drive.actual_span])
        return Snapshot(signals, drives)

    async def write(self, commands: Mapping[PumpId, DriveCommand]) -> None:
        """Send each command to its drive, provided the last `read` got that drive's status."""
        await asyncio.gather(
            *(self._command(pump_id, command) for pump_id, command in commands.items() if pump_id in self._drives)
        )

    def close(self) -> None:
        """Hang up for good, without a word to the drives."""
        for link in self._links.values():
            link.close()

    async def _command(self, pump_id: PumpId, command: DriveCommand) -> None:
        try:
            await self._drives[pump_id].command(command)
        except RequestError as error:
            self._write_troubles[pump_id].begin(f"cannot be commanded: {error}")
        else:
            self._write_troubles[pump_id].end()
