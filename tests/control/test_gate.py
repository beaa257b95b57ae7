"""The gate alone, probed just inside and outside each limit."""

import pytest

from config.ids import PumpId, SignalId
from controller.control.cycle import Controller
from drivers.values import DriveCommand, DriveState, DriveStatus, Reading, Snapshot
from tests.support.sites import bobrovytsia

P1 = PumpId("bobrovytsia", "p1")
GAUGE = SignalId("stations", "bobrovytsia", "pressure")


class Bench:
    """One obedient drive, and proposals put straight to the gate."""

    def __init__(self, **control):
        self.site = bobrovytsia(control=control)
        controller = Controller(self.site)
        self.gate, self.state = controller.gate, controller.initial_state()
        self.state.elapsed_s = self.site.control.period_s
        self.status = DriveStatus(DriveState.STOPPED, 0.0, True)

    def propose(self, now, run, hz=40.0, pressure=20.0):
        self.state.pumps[P1].observe(self.status, self.site.control, True, now, 0.0)
        snapshot = Snapshot({GAUGE: Reading(pressure)}, {P1: self.status})
        passed = self.gate.admit({P1: DriveCommand(run, hz, "test")}, snapshot, self.state, now)
        self.state, command = passed.state, passed.commands.get(P1)
        if command is not None:
            self.status = DriveStatus(DriveState.RUNNING if command.run else DriveState.STOPPED, command.hz, True)
            self.state.pumps[P1].observe(self.status, self.site.control, True, now, 0.0)
        return command


def test_a_pump_starts_at_its_least_speed_and_ramps_to_its_greatest():
    bench = Bench()
    assert [bench.propose(now, True, 99).hz for now in range(28)] == [*range(25, 51), 50, 50]
    assert [bench.propose(now, True, -5).hz for now in range(28, 56)] == [*range(49, 24, -1), 25, 25, 25]


def test_a_reference_that_is_no_number_changes_nothing():
    bench = Bench()
    bench.propose(0, True)
    assert bench.propose(1, True, float("nan")).hz == 25


def test_run_and_rest_times():
    bench = Bench()
    bench.propose(0, True)
    refused = bench.propose(599, False)
    assert refused.run
    assert "must run for 1 s more" in refused.reason
    assert not bench.propose(600, False).run
    assert not bench.propose(899, True).run
    assert bench.propose(900, True).run


def test_starts_per_hour():
    bench = Bench(min_run_s=0, min_rest_s=0, max_starts_per_hour=2)
    for now in (0, 100):
        assert bench.propose(now, True).run
        bench.propose(now + 10, False)
    assert not bench.propose(3599, True).run
    assert bench.propose(3600, True).run


def test_at_the_maximum_pressure_nothing_starts_and_running_pumps_slow():
    bench = Bench()
    assert not bench.propose(0, True, pressure=44.0).run
    for now in range(1, 7):
        assert bench.propose(now, True, pressure=43.9).run
    assert bench.propose(7, True, pressure=44.0).hz == 29


@pytest.mark.parametrize(
    "status",
    [
        DriveStatus(DriveState.RUNNING, 40.0, False),
        DriveStatus(DriveState.UNKNOWN),
    ],
)
def test_a_drive_in_local_or_silent_gets_no_command(status):
    bench = Bench()
    bench.status = status
    assert bench.propose(0, True) is None
    assert bench.propose(1, False) is None


def test_advisory_mode_passes_nothing():
    assert Bench(mode="advisory").propose(0, True) is None


def test_a_faulted_drive_is_only_ever_told_to_stop():
    bench = Bench()
    bench.status = DriveStatus(DriveState.FAULTED, 0.0, True)
    assert not bench.propose(0, True).run
