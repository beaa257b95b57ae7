"""The stretches of a log that can be replayed, joined end to end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from math import inf
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from config.errors import InputError
from config.ids import SignalId
from config.schema.site import Site
from config.schema.wiring import Signal
from config.units import SECONDS_PER_HOUR
from controller.arrays import Floats
from controller.tables.log import TOWN_FLOW, Log
from controller.tables.reading import ReadOptions, read_log
from controller.tables.timed_values import longest_hold_s, usual_step_s
from simulators.plant.as_built import as_built
from simulators.plant.demand import DemandProfile
from simulators.replay.stored_water import drawn_l_s, gauged_towers
from simulators.scenario import Scenario


@dataclass(frozen=True)
class LoggedDemand:
    """Its row i is row `rows[i]` of the log, and lasts from `edges_s[i]` to `edges_s[i + 1]`."""

    log: Log
    zone: ZoneInfo
    rows: NDArray[np.intp]
    wall_s: Floats  # when each row began, since the epoch
    edges_s: Floats  # simulated time, in which the gaps do not exist
    flows_l_s: Mapping[str, Floats]  # by station, leakage included
    demand_l_s: Floats  # their sum, less what the towers stored
    scale: float
    notes: Sequence[str]
    whole: DemandProfile  # before any `until`: what the site file leaves out is sized for it

    @classmethod
    def of(cls, site: Site, log: Log, start_s: float = -inf, end_s: float = inf, scale: float = 1.0) -> Self:
        zone = ZoneInfo(site.timezone)
        flows = {name: log.signals[key] for name in site.stations if (key := _flow_of(name)) in log.signals}
        rows = np.flatnonzero(np.isfinite(np.sum(list(flows.values()), axis=0))) if flows else np.empty(0, np.intp)
        if not rows.size:
            raise InputError("no row has a flow. Name its column as in 'flow_l_s', or choose it with --column.")
        towers = gauged_towers(site, log)
        drawn = drawn_l_s(site, log, list(flows), towers) if towers else None
        if drawn is not None and not (rows := rows[np.isfinite(drawn[rows])]).size:
            raise InputError("no row has both a flow and the towers' levels. Fill them in, or leave the levels out.")
        steps_s = np.diff(log.times) if log.times.size > 1 else np.array([SECONDS_PER_HOUR], float)
        usual_s, longest_s = usual_step_s(log.times), longest_hold_s(log.times)
        begins = log.times[rows]
        own_ends, last_s = begins + usual_s, log.times[-1] + (steps_s[-1] if steps_s[-1] <= longest_s else usual_s)
        if log.flow_ends is not None:
            own_ends = np.where(np.isfinite(log.flow_ends[rows]), log.flow_ends[rows], own_ends)
            last_s = own_ends[-1]
        ends = np.append(begins[1:], last_s)
        ends = np.where((ends - begins > longest_s) & (ends > own_ends), own_ends, ends)
        kept = (ends > start_s) & (begins < end_s)
        if not kept.any():
            first, last = (f"{datetime.fromtimestamp(at, zone):%Y-%m-%d %H:%M}" for at in (begins[0], ends[-1]))
            raise InputError(f"it has no flow between --from and --to. It runs from {first} to {last}.")
        rows, begins, ends = rows[kept], np.maximum(begins[kept], start_s), np.minimum(ends[kept], end_s)

        notes = list(log.notes)
        held = np.count_nonzero(np.searchsorted(log.times, ends) - rows > 1)
        if held:
            what = "A flow or level" if towers else "A flow"
            notes.append(f"{what} is missing for a short while, so the one before holds: {held} in all.")
        if ungauged := [name for name in site.towers if name not in towers]:
            notes.append(f"The log has no level for {', '.join(ungauged)}, so the flow is taken to be the demand.")
        if absent := [name for name in site.stations if name not in flows]:
            notes.append(f"The log has no flow for {', '.join(absent)}, so the demand is that of the other stations.")
        scaled = {name: scale * np.maximum(values[rows], 0.0) for name, values in flows.items()}
        demand = np.sum(list(scaled.values()), axis=0) if drawn is None else scale * np.maximum(drawn[rows], 0.0)
        edges_s = np.append(0.0, np.cumsum(ends - begins))
        return cls(log, zone, rows, begins, edges_s, scaled, demand, scale, notes, DemandProfile(edges_s[:-1], demand))

    @property
    def duration_s(self) -> float:
        return float(self.edges_s[-1])

    @property
    def spans_s(self) -> Floats:
        return np.diff(self.edges_s)

    @property
    def flow_l_s(self) -> Floats:
        return np.asarray(np.sum(list(self.flows_l_s.values()), axis=0))

    @property
    def gaps_s(self) -> Floats:
        """The time left out after each row but the last."""
        return np.round(np.diff(self.wall_s) - self.spans_s[:-1], 3)

    def signal(self, key: SignalId) -> Floats | None:
        """What was measured beside the flow. It says nothing about a demand that has been scaled."""
        return self.log.signals[key][self.rows] if key in self.log.signals and self.scale == 1 else None

    def until(self, elapsed_s: float) -> Self:
        count = min(max(1, int(np.searchsorted(self.edges_s, elapsed_s))), self.rows.size)
        return replace(
            self,
            rows=self.rows[:count],
            wall_s=self.wall_s[:count],
            edges_s=np.append(self.edges_s[:count], min(elapsed_s, self.duration_s)),
            flows_l_s={name: flows[:count] for name, flows in self.flows_l_s.items()},
            demand_l_s=self.demand_l_s[:count],
        )

    def time_at(self, elapsed_s: float) -> datetime:
        row = int(np.searchsorted(self.edges_s[:-1], elapsed_s, "right")) - 1
        return datetime.fromtimestamp(self.wall_s[row] + elapsed_s - self.edges_s[row], self.zone)

    def integral(self, values: Floats) -> float:
        """Over time, and over the rows that have a value."""
        return float(np.nansum(values * self.spans_s))


def with_flow_meters(site: Site) -> Site:
    """A log may have the flow of a station whose meter Freehead does not read."""
    stations = {
        name: station.model_copy(update={"flow": station.flow or Signal(link=station.pressure.link, unit="L/s")})
        for name, station in site.stations.items()
    }
    return site.model_copy(update={"stations": stations})


def with_estimated_flows(log: Log) -> Log:
    """A record's estimates stand in for the meters that it lacks."""
    flows = {_flow_of(name): flow for name in log.estimated_flows if (flow := log.flows_of(name)) is not None}
    return replace(log, signals={**log.signals, **flows}, notes=[*log.notes, *log.flow_notes()])


def read_flows(path: Path, site: Site, options: ReadOptions) -> Log:
    """A log of the site's signals. A town's total flow, given alone, is divided by the fixed shares."""
    site = with_flow_meters(site)
    log = read_log(path, site, options)
    if TOWN_FLOW not in log.signals:
        return log
    from controller.planning.sharing.town_practice import fixed_shares

    signals = dict(log.signals)
    total = signals.pop(TOWN_FLOW)
    flows = {_flow_of(name): share * total for name, share in fixed_shares(as_built(site, Scenario())).items()}
    note = "The flow is the town's total" + ("." if site.towers else "; fixed speed has fixed shares.")
    return replace(log, signals=signals | flows, notes=[*log.notes, note])


def _flow_of(station: str) -> SignalId:
    return SignalId("stations", station, "flow")
