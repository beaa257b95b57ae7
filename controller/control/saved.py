"""The part of the state that outlives the process, as plain data. Times are stored as ages, since clocks restart."""

from math import inf
from typing import Annotated

from pydantic import Field

from config.wiring import Section
from controller.control.state import State, Stillness

Age = Annotated[float, Field(ge=0)]


class SavedPump(Section):
    run_s: Age
    start_count: int = Field(ge=0)
    running: bool
    started_ago_s: Age | None
    stopped_ago_s: Age | None
    starts_ago_s: list[Age]
    trips_ago_s: list[Age]
    lock_out: str


class SavedStation(Section):
    correction_m: float | None
    frozen_gauge_m: float | None  # the value at which it is frozen, if it is
    frozen_meter_l_s: float | None
    volume_m3: float = Field(0.0, ge=0)  # in the day that ends at day_end_s


class Saved(Section):
    trim_m: float | None
    day_end_s: float | None = None  # since the epoch
    stations: dict[str, SavedStation] = Field(default_factory=dict)
    pumps: dict[str, dict[str, SavedPump]]  # by station, then by name


def save(state: State, now: float) -> Saved:
    def ago(time: float) -> float | None:
        return None if time == -inf else max(now - time, 0.0)

    pumps: dict[str, dict[str, SavedPump]] = {name: {} for name in state.stations}
    for key, record in state.pumps.items():
        pumps[key.station][key.pump] = SavedPump(
            run_s=record.run_s,
            start_count=record.start_count,
            running=record.ran_when_saved if record.running is None else bool(record.running or record.run),
            started_ago_s=ago(record.started_at),
            stopped_ago_s=ago(record.stopped_at),
            starts_ago_s=[max(now - at, 0.0) for at in record.starts],
            trips_ago_s=[max(now - at, 0.0) for at in record.trips],
            lock_out=record.lock_out,
        )
    stations = {
        name: SavedStation(
            correction_m=station.correction_m,
            volume_m3=station.volume_m3,
            frozen_gauge_m=station.gauge.value if station.gauge.frozen else None,
            frozen_meter_l_s=station.meter.value if station.meter.frozen else None,
        )
        for name, station in state.stations.items()
    }
    return Saved(
        day_end_s=None if state.day_end_s == -inf else state.day_end_s,
        stations=stations,
        trim_m=state.trim.value_m if state.trim.known else None,
        pumps=pumps,
    )


def restore(initial: State, saved: Saved, saved_at: float) -> State:
    """`saved_at` is the moment of saving on the new process's clock. Pumps that the site has lost are skipped."""
    state = initial.copy()
    if saved.day_end_s is not None:
        state.day_end_s = saved.day_end_s
    if saved.trim_m is not None:
        state.trim.value_m, state.trim.known = saved.trim_m, True
    for name, station in state.stations.items():
        if (known := saved.stations.get(name)) is not None:
            station.correction_m, station.volume_m3 = known.correction_m, known.volume_m3
            if known.frozen_gauge_m is not None:
                station.gauge = Stillness(known.frozen_gauge_m, known.correction_m, frozen=True)
            if known.frozen_meter_l_s is not None:
                station.meter = Stillness(known.frozen_meter_l_s, known.correction_m, frozen=True)
    for key, record in state.pumps.items():
        if (pump := saved.pumps.get(key.station, {}).get(key.pump)) is None:
            continue
        record.run_s, record.start_count, record.lock_out = pump.run_s, pump.start_count, pump.lock_out
        record.ran_when_saved = pump.running
        record.started_at = -inf if pump.started_ago_s is None else saved_at - pump.started_ago_s
        record.stopped_at = -inf if pump.stopped_ago_s is None else saved_at - pump.stopped_ago_s
        if pump.running:
            # If it is found stopped, whatever stopped Freehead most likely stopped it too.
            record.stopped_at = saved_at
        record.starts = tuple(saved_at - age for age in pump.starts_ago_s)
        record.trips = tuple(saved_at - age for age in pump.trips_ago_s)
    return state


def unlock(state: State, station: str, pump: str) -> State:
    """An operator's reset of a locked-out pump."""
    state = state.copy()
    for key, record in state.pumps.items():
        if key == (station, pump):
            record.unlock()
    return state
