"""A three-phase induction motor on the mains, in the steady state. Both models give power as a function of slip."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from controller.hydraulics.roots import falling_root

_FIXED_LOSS_SHARE = 0.4
_STALLING_LOAD = 3.0
_MOST_SLIP = 0.5
_BRACKETS = 12
_SIZE_EXPONENT = -0.25


class MotorPoint(NamedTuple):
    rpm: float
    shaft_kw: float
    electric_kw: float


@dataclass(frozen=True, slots=True)
class NameplateMotor:
    """Slip in proportion to load; of the rated losses, 40 % are fixed and 60 % go with the load squared."""

    rated_kw: float
    synchronous_rpm: float
    efficiency: float
    slip: float

    @property
    def stalling_slip(self) -> float:
        return min(_STALLING_LOAD * self.slip, _MOST_SLIP)

    def at(self, slip: float) -> MotorPoint:
        load = slip / self.slip
        losses = (1 / self.efficiency - 1) * (_FIXED_LOSS_SHARE + (1 - _FIXED_LOSS_SHARE) * load**2)
        return MotorPoint(self.synchronous_rpm * (1 - slip), self.rated_kw * load, self.rated_kw * (load + losses))

    def resized(self, share: float) -> "NameplateMotor":
        """A similar motor of another rating: power goes with length⁴ and losses with length³."""
        worse = share**_SIZE_EXPONENT
        efficiency = 1 / (1 + (1 / self.efficiency - 1) * worse)
        return NameplateMotor(self.rated_kw * share, self.synchronous_rpm, efficiency, self.slip * worse)


class PowerFlow(NamedTuple):
    """Kilowatts of all three phases."""

    electric: float
    stator_copper: float
    iron: float
    rotor_copper: float
    mechanical: float
    stray: float
    shaft: float


@dataclass(frozen=True, slots=True)
class CircuitMotor:
    """The T equivalent circuit of one phase. Impedances are in ohms, the rotor's referred to the stator."""

    rated_kw: float
    synchronous_rpm: float
    phase_voltage_v: float
    stator: complex
    rotor: complex
    magnetising: complex  # an admittance, whose real part stands for the iron
    mechanical_loss_kw: float  # at synchronous speed
    stray_loss_share: float  # of the electric power

    @property
    def stalling_slip(self) -> float:
        """The slip of the greatest torque, from the stator side's Thévenin impedance."""
        source = self.stator / (1 + self.stator * self.magnetising)
        return min(self.rotor.real / abs(source + 1j * self.rotor.imag), _MOST_SLIP)

    def power_flow(self, slip: float) -> PowerFlow:
        rotor_admittance = slip / complex(self.rotor.real, slip * self.rotor.imag)
        current = self.phase_voltage_v / (self.stator + 1 / (self.magnetising + rotor_admittance))
        emf_squared = abs(self.phase_voltage_v - current * self.stator) ** 2
        to_kw = 3 / 1000
        electric = to_kw * self.phase_voltage_v * current.real
        air_gap = to_kw * emf_squared * rotor_admittance.real
        mechanical = self.mechanical_loss_kw * (1 - slip) ** 2
        stray = self.stray_loss_share * electric
        return PowerFlow(
            electric=electric,
            stator_copper=to_kw * abs(current) ** 2 * self.stator.real,
            iron=to_kw * emf_squared * self.magnetising.real,
            rotor_copper=air_gap * slip,
            mechanical=mechanical,
            stray=stray,
            shaft=air_gap * (1 - slip) - mechanical - stray,
        )

    def at(self, slip: float) -> MotorPoint:
        flow = self.power_flow(slip)
        return MotorPoint(self.synchronous_rpm * (1 - slip), flow.shaft, flow.electric)


Motor = NameplateMotor | CircuitMotor


def operating_point(motor: Motor, load_kw: Callable[[float], float]) -> MotorPoint | None:
    """Where the motor gives what the load takes at that rpm; None if it stalls."""

    def lacking(slip: float) -> float:
        point = motor.at(slip)
        return (load_kw(point.rpm) - point.shaft_kw) / motor.rated_kw

    # The curves may cross twice, and the motor settles at the first crossing.
    for low, high in pairwise(motor.stalling_slip * part / _BRACKETS for part in range(_BRACKETS + 1)):
        if lacking(high) <= 0:
            return motor.at(falling_root(lacking, low, high, 1e-10))
    return None
