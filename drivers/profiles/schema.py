"""The format of profile files. Addresses are zero-based, as on the wire."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from config.ids import Quantity
from config.wiring import RegisterTable, RegisterType, Section, WordOrder

Word = Annotated[int, Field(ge=0, le=0xFFFF)]
Bit = Annotated[int, Field(ge=0, le=15)]


class Bits(Section):
    """A test of the status word: every bit of `high` is 1 and every bit of `low` is 0."""

    high: tuple[Bit, ...] = ()
    low: tuple[Bit, ...] = ()

    def hold_in(self, word: int) -> bool:
        return all(word >> bit & 1 for bit in self.high) and not any(word >> bit & 1 for bit in self.low)


class DriveRegisters(Section):
    """Holding registers. Only `control` and `reference` are ever written."""

    control: Word
    reference: Word
    status: Word
    actual: Word


class SpeedScale(Section):
    """What the reference and the actual value count: a share of the full reference, or a fixed step."""

    full_scale: int | None = Field(None, gt=0, le=0x7FFF)
    hz_per_count: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _exactly_one(self) -> Self:
        if (self.full_scale is None) == (self.hz_per_count is None):
            raise ValueError("give either full_scale or hz_per_count")
        return self

    def step_hz(self, full_reference_hz: float) -> float:
        if self.full_scale is not None:
            return full_reference_hz / self.full_scale
        assert self.hz_per_count is not None
        return self.hz_per_count


class StatusBits(Section):
    running: Bits
    faulted: Bits
    remote: Bits


class ArmingStep(Section):
    word: Word
    until: Bits


class ControlWords(Section):
    """A stopped drive gets the first `arm` word whose `until` it does not show yet, and then `run`."""

    arm: tuple[ArmingStep, ...] = ()
    run: Word
    stop: Word


class DriveProfile(Section):
    format: Literal[1]
    description: str
    registers: DriveRegisters
    speed: SpeedScale
    status: StatusBits
    control: ControlWords


class MeterRegister(Section):
    table: RegisterTable
    address: Word
    type: RegisterType
    order: WordOrder = "ABCD"
    scale: float = 1.0
    unit: str


class MeterProfile(Section):
    format: Literal[1]
    description: str
    quantities: dict[Quantity, MeterRegister] = Field(min_length=1)
