"""A variable-speed drive, steered by the status word it shows and never by what it was sent."""

from drivers.modbus import ModbusLink, RequestError
from drivers.polling import Answer
from drivers.profiles.schema import DriveProfile
from drivers.registers import Span, decode
from drivers.values import DriveCommand, DriveState, DriveStatus

_LARGEST_REFERENCE = 0x7FFF  # one count more would mean full speed in reverse


class ModbusDrive:
    def __init__(self, link: ModbusLink, device: int, profile: DriveProfile, full_reference_hz: float) -> None:
        self.link = link
        self.status_span = Span(device, "holding", profile.registers.status, 1)
        self.actual_span = Span(device, "holding", profile.registers.actual, 1)
        self._device = device
        self._profile = profile
        self._step_hz = profile.speed.step_hz(full_reference_hz)
        self._status_word: int | RequestError = RequestError("its status has not been read yet")

    def observe(self, status: Answer, actual: Answer) -> DriveStatus:
        """Take in this cycle's registers."""
        if isinstance(status, RequestError):
            self._status_word = status
            return DriveStatus(DriveState.UNKNOWN, cause=str(status))
        word = self._status_word = status[0]
        state = self._state(word)
        hz = None if isinstance(actual, RequestError) else abs(decode(actual, "int16")) * self._step_hz
        cause = f"the drive reports a fault (status word 0x{word:04X})" if state is DriveState.FAULTED else ""
        return DriveStatus(state, hz, self._profile.status.remote.hold_in(word), cause)

    async def command(self, command: DriveCommand) -> None:
        """Send the command, taking a start through as many of its steps as the drive allows at once."""
        if isinstance(self._status_word, RequestError):
            # Any word could be the wrong one, and a silent drive would cost another timeout.
            raise RequestError(str(self._status_word))
        control = self._profile.control
        reference = round(min(max(command.hz / self._step_hz, 0), _LARGEST_REFERENCE))
        if not command.run:
            await self._send(control.stop, reference)
            return
        sent: set[int] = set()
        while (word := self._word_to_run(self._status_word)) not in sent:
            await self._send(word, reference)
            if word == control.run:
                return
            sent.add(word)
            (self._status_word,) = await self.link.read(self.status_span)

    def _state(self, status_word: int) -> DriveState:
        if self._profile.status.faulted.hold_in(status_word):
            return DriveState.FAULTED
        return DriveState.RUNNING if self._profile.status.running.hold_in(status_word) else DriveState.STOPPED

    def _word_to_run(self, status_word: int) -> int:
        control = self._profile.control
        match self._state(status_word):
            case DriveState.RUNNING:
                return control.run
            case DriveState.FAULTED:
                # A run word left standing could start the pump the moment someone resets the fault.
                return control.stop
            case _:
                return next((step.word for step in control.arm if not step.until.hold_in(status_word)), control.run)

    async def _send(self, control_word: int, reference: int) -> None:
        registers = self._profile.registers
        if registers.reference == registers.control + 1:
            await self.link.write(self._device, registers.control, [control_word, reference])
        else:
            # The reference goes first, so that the drive never starts towards an old one.
            await self.link.write(self._device, registers.reference, [reference])
            await self.link.write(self._device, registers.control, [control_word])
