"""A pump with its motor, on a drive or direct on line."""

from math import sqrt

from config.site import PumpType


class PumpSet:
    """`running` is the order in force: after a ramp stop the shaft still turns until `hz` is zero."""

    def __init__(self, kind: PumpType, *, ramp_hz_s: float | None, wear: float, electrical: bool) -> None:
        """Without a ramp the pump is direct on line."""
        self.kind = kind
        self.ramp_hz_s = ramp_hz_s
        self.shutoff_head_m = kind.shutoff_head_m * (1 - wear)
        self.resistance = kind.resistance * (1 - wear)
        self.efficiency = 1.0
        if electrical:
            self.efficiency = (kind.motor_efficiency or 1.0) * ((kind.drive_efficiency or 1.0) if ramp_hz_s else 1.0)
        self.running = False
        self.tripped = False
        self.local = False
        self.target_hz = 0.0
        self.hz = 0.0
        self.flow_l_s = 0.0
        self.power_kw = 0.0
        self.start_times_s: list[float] = []
        self.stop_times_s: list[float] = []
        self._now = 0.0

    @property
    def speed(self) -> float:
        return self.hz / self.kind.rated_hz

    @property
    def runout_l_s(self) -> float:
        return sqrt(self.shutoff_head_m / self.resistance)

    @property
    def turning(self) -> bool:
        return self.running or self.hz > 0

    def begin_at(self, hz: float) -> None:
        """Be running already when the simulation begins, which is not a start."""
        self.running = True
        self.command(True, hz)
        self.hz = self.target_hz

    def command(self, run: bool, hz: float = 0.0) -> None:
        run = run and not self.tripped
        if run != self.running:
            self.running = run
            (self.start_times_s if run else self.stop_times_s).append(self._now)
        if not run:
            self.target_hz = 0.0
        elif self.ramp_hz_s is None:
            self.target_hz = self.kind.rated_hz
        else:
            self.target_hz = min(max(hz, 0.0), self.kind.max_hz)

    def coast(self) -> None:
        """Cut the power. Against the header's pressure the check valve shuts at once."""
        self.command(False)
        self.hz = 0.0

    def trip(self) -> None:
        self.tripped = True
        self.coast()

    def advance(self, now: float) -> None:
        gap = self.target_hz - self.hz
        if gap:
            reach = self.ramp_hz_s * (now - self._now) if self.ramp_hz_s else abs(gap)
            self.hz = self.target_hz if abs(gap) <= reach else self.hz + (reach if gap > 0 else -reach)
        self._now = now

    def deliver(self, flow_l_s: float) -> None:
        """Take the flow that the network allows. Shaft kW = A·K³ + B·K^(3−α)·Q^α."""
        self.flow_l_s = flow_l_s
        speed, curve = self.speed, self.kind.power
        shaft_kw = curve.a * speed**3 + curve.b * speed ** (3 - curve.alpha) * flow_l_s**curve.alpha if speed else 0.0
        self.power_kw = shaft_kw / self.efficiency


class PumpHouse:
    """A station's truth. `head_m` is the pump head, and `pressure_m` what its discharge gauge feels."""

    def __init__(self, pumps: dict[str, PumpSet], level_m: float, gauge_elevation_m: float) -> None:
        self.pumps = pumps
        self.level_m = level_m
        self.gauge_elevation_m = gauge_elevation_m
        self.flow_l_s = 0.0
        self.head_m = 0.0
        self.pressure_m = 0.0
        self.energy_kj = 0.0
        self.power_kw = 0.0

    @property
    def shutoff_head_m(self) -> float:
        """The most that its pumps can lift at their present speeds."""
        return max(pump.shutoff_head_m * pump.speed**2 for pump in self.pumps.values())
