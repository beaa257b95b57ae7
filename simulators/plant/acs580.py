"""An ABB ACS580 as its embedded fieldbus shows it, in the ABB Drives profile."""

from simulators.plant.pumps import PumpSet
from simulators.plant.registers import Block, encode

_FULL_REFERENCE = 20000
_AT_SETPOINT_HZ = 0.05

# Control word
_ON = 1 << 0
_NO_COAST = 1 << 1
_NO_EMERGENCY_STOP = 1 << 2
_ENABLE_OPERATION = 1 << 3
_RAMP_OUTPUT = 1 << 4
_RAMP_RUNS = 1 << 5
_RAMP_INPUT = 1 << 6
_RESET = 1 << 7
_BUS_CONTROL = 1 << 10
_RUN = 0x047F


class Acs580:
    def __init__(self, pump: PumpSet, full_reference_hz: float) -> None:
        self._pump = pump
        self._counts_per_hz = _FULL_REFERENCE / full_reference_hz
        self._inhibited = not pump.running
        self._written = self._control = _RUN if pump.running else 0
        self._reference = self._counts(pump.target_hz)

    def blocks(self) -> list[Block]:
        return [
            Block("holding", 0, 1, lambda: [self._written], self.write_control),
            Block("holding", 1, 1, lambda: [self._reference], self.write_reference),
            Block("holding", 2, 4, lambda: [0, self.status, self.actual, 0]),  # reference 2 and actual 2 are unused
        ]

    @property
    def actual(self) -> int:
        return self._counts(self._pump.hz)

    @property
    def status(self) -> int:
        pump, control = self._pump, self._control
        ready = not (self._inhibited or pump.tripped)
        bits = {
            0: ready,
            1: ready and (control & _ON or pump.running),
            2: pump.turning,
            3: pump.tripped,
            4: control & _NO_COAST,
            5: control & _NO_EMERGENCY_STOP,
            6: self._inhibited and not pump.tripped,
            8: pump.running and abs(pump.hz - pump.target_hz) <= _AT_SETPOINT_HZ,
            9: not pump.local,
        }
        return sum(1 << bit for bit, high in bits.items() if high)

    def write_reference(self, word: int) -> None:
        self._reference = word
        if self._pump.running and not self._pump.local:
            self._pump.command(True, self._setpoint_hz())

    def write_control(self, word: int) -> None:
        self._written = word
        pump = self._pump
        if pump.local or not word & _BUS_CONTROL:
            return
        if pump.tripped and word & _RESET and not self._control & _RESET:
            pump.tripped, self._inhibited = False, True
        self._control = word
        if pump.tripped or not (word & _NO_COAST and word & _NO_EMERGENCY_STOP):
            self._inhibited = True
        elif not word & _ON:
            self._inhibited = False
        if word & _NO_COAST and word & _ENABLE_OPERATION:
            pump.command(bool(word & _ON) and not self._inhibited, self._setpoint_hz())
        else:
            pump.coast()

    def _setpoint_hz(self) -> float:
        if not self._control & _RAMP_OUTPUT:
            return 0.0
        if not self._control & _RAMP_RUNS:
            return self._pump.hz
        reverse = self._reference & 0x8000  # a pump's drive is set never to reverse
        return self._reference / self._counts_per_hz if self._control & _RAMP_INPUT and not reverse else 0.0

    def _counts(self, hz: float) -> int:
        return encode(hz * self._counts_per_hz, "int16")[0]
