"""A town's plan for a series of demands, by any strategy, with each well's account by calendar day."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta
from functools import partial
from itertools import groupby, pairwise

from config.schema.site import Site
from config.units import LITRES_PER_M3, SECONDS_PER_DAY, SECONDS_PER_HOUR, SECONDS_PER_MINUTE
from controller.hydraulics.least_power import Staging
from controller.hydraulics.roots import falling_root
from controller.planning.day_plan import DayPlan, Operation, PlanStep, WellDay
from controller.planning.prices import Prices
from controller.planning.sharing import Period, Split, Town, share_load
from controller.planning.sharing.period import PeakCharge
from controller.planning.sharing.town_practice import ConstantOutletPressure, FixedShares, available_head_m
from controller.planning.station.practice import practice_of
from controller.planning.strategy import Strategy

_MOST_PERIODS_AT_ONCE = 200  # with towers; a longer demand is planned in runs of whole days
_NEARLY_DRAWN = 0.9  # whole pumps can keep a binding limit from being reached exactly


class TownPlanner:
    """One demand, ready to be planned in several ways. A step that crosses midnight is cut there.

    With towers it is cut at every hour. It is also cut where the prices ask for it, if some of those times fall
    within an hour.
    """

    def __init__(
        self,
        site: Site,
        times_s: Sequence[float],
        durations_s: Sequence[float],
        flows_l_s: Sequence[float],
        time_at: Callable[[float], datetime],
        *,
        dated: bool = True,
        prices: Prices | None = None,
    ) -> None:
        """A typical day, which is not `dated`, is one day whenever it begins."""
        self._town = Town(site)
        self._times_s: list[float] = []
        self._periods: list[Period] = []
        self._peak_per_kw = site.tariff.peak_per_kw if site.tariff and prices else 0.0
        self._hours: dict[int, float] = defaultdict(float)  # that the demand covers, by day
        covered: dict[int, float] = defaultdict(float)  # the same as a share, since a day may have 23 or 25 hours
        first_date = time_at(0.0).date()
        steps = zip(times_s, durations_s, flows_l_s, strict=True)
        for start_s, duration_s, flow in _cut_by_price(steps, prices, time_at) if prices else steps:
            at_s, end_s = start_s, start_s + duration_s
            while at_s < end_s:
                now = time_at(at_s)
                if dated:
                    begins, ends = (_midnight_s(now, days) for days in (0, 1))
                    day, day_s, left_s = (now.date() - first_date).days, ends - begins, ends - now.timestamp()
                else:
                    day, day_s = int(at_s // SECONDS_PER_DAY), SECONDS_PER_DAY
                    left_s = day_s - at_s % day_s
                clock_s = now.hour * SECONDS_PER_HOUR + now.minute * SECONDS_PER_MINUTE + now.second
                if site.towers:
                    left_s = min(left_s, SECONDS_PER_HOUR - clock_s % SECONDS_PER_HOUR)
                until_s = min(end_s, at_s + max(left_s, 1e-3))
                price = prices.mean(now.timestamp(), now.timestamp() + until_s - at_s) if prices else 1.0
                period = Period(until_s - at_s, flow, clock_s, day, price)
                self._times_s.append(at_s)
                self._periods.append(period)
                self._hours[day] += period.hours
                covered[day] += period.duration_s / day_s
                at_s = until_s
        self._limits_m3 = {
            (name, day): station.max_daily_m3 * share
            for day, share in covered.items()
            for name, station in site.stations.items()
            if station.max_daily_m3
        }

    def plan(self, strategy: Strategy) -> DayPlan:
        if strategy is Strategy.OPTIMAL:
            return self._optimal(self._limits_m3)
        if strategy is not Strategy.CONSTANT_PRESSURE:
            return self.at_fixed_shares(strategy)
        practice = ConstantOutletPressure(self._town, max(self._periods, key=lambda period: period.demand_l_s))
        held = ", ".join(f"{name} {head:.1f} m" for name, head in practice.heads_m.items())
        plan = self._plan(strategy, self._splits(practice.split))
        return replace(plan, notes=[f"The pump heads held constant are: {held}."])

    def at_fixed_shares(self, strategy: Strategy = Strategy.OPTIMAL) -> DayPlan:
        practice = FixedShares(self._town, strategy)
        plan = self._plan(strategy, self._splits(practice.split))
        return replace(plan, notes=list(practice.notes), shares=practice.shares)

    def with_towers(
        self, levels_m: Mapping[str, float], on_progress: Callable[[float], None], *, priced: bool = True
    ) -> DayPlan:
        """The cheapest plan from these levels and back to them, or if not `priced` the one of least energy."""
        runs: list[list[Period]] = []
        for _, group in groupby(self._periods, lambda period: period.day):
            day = [period if priced else period._replace(price=1.0) for period in group]
            if not runs or len(runs[-1]) + len(day) > _MOST_PERIODS_AT_ONCE:
                runs.append([])
            runs[-1] += day
        splits: list[Split] = []
        levels: list[dict[str, tuple[float, float]]] = []
        violated: list[str] = []
        peak, first_m = PeakCharge(self._peak_per_kw if priced else 0.0), None
        for index, run in enumerate(runs):
            sharing = share_load(
                self._town,
                run,
                self._limits_m3,
                levels_m=levels_m,
                final_levels_m=first_m,
                peak_per_kw=peak.per_kw,
                peak_so_far_kw=peak.so_far_kw,
                on_progress=partial(_overall_progress, on_progress, index, len(runs)),
            )
            splits += sharing.steps
            violated += sharing.unmet
            levels += [{name: (own[i], own[i + 1]) for name, own in sharing.levels_m.items()} for i in range(len(run))]
            first_m = {name: ends[0] for name, ends in levels[0].items()}
            levels_m = {name: ends[1] for name, ends in levels[-1].items()}
            peak = peak.after(run, [split.power_kw for split in sharing.steps])
        plan = self._plan(Strategy.OPTIMAL, splits)
        steps = [step._replace(levels_m=own) for step, own in zip(plan.steps, levels, strict=True)]
        return replace(plan, steps=steps, violated_limits=list(dict.fromkeys(violated)))

    def with_well_costs(self, plan: DayPlan) -> DayPlan:
        """Plans again without each station's limit, where that limit has a part in the optimal plan."""
        wells = {(well.station, well.day): well._replace(cost_kwh=0.0) for well in plan.wells}
        energy_kwh = self._energy_by_day(plan)
        for name in plan.stations:
            own = [well for well in plan.wells if well.station == name]
            if any(well.marginal_kwh_m3 or well.volume_m3 > _NEARLY_DRAWN * well.limit_m3 for well in own):
                relaxed = self._optimal({key: limit for key, limit in self._limits_m3.items() if key[0] != name})
                relaxed_kwh = self._energy_by_day(relaxed)
                for well in relaxed.overdrawn:
                    if well.station == name:
                        limited = wells[name, well.day]
                        wells[name, well.day] = limited._replace(
                            cost_kwh=max(energy_kwh[well.day] - relaxed_kwh[well.day], 0.0),
                            curtailed_m3=well.volume_m3 - limited.volume_m3,
                        )
        # A day that breaks a limit is not the cheapest within them, so the difference would mean nothing.
        overdrawn_days = {well.day for well in plan.overdrawn}
        for key, well in wells.items():
            if well.day in overdrawn_days:
                wells[key] = well._replace(cost_kwh=None, marginal_kwh_m3=None)
        return replace(plan, wells=list(wells.values()))

    def with_flow_shortfalls(self, plan: DayPlan) -> DayPlan:
        """Works out how far each unmet demand lies beyond what the stations deliver on target, at its shares."""
        steps = [
            step._replace(shortfall_l_s=self._shortfall_l_s(step, period.clock_s)) if step.shortfall_m else step
            for step, period in zip(plan.steps, self._periods, strict=True)
        ]
        return replace(plan, steps=steps)

    def _shortfall_l_s(self, step: PlanStep, clock_s: float) -> float:
        running = {name: self._town.stations[name] for name, operation in step.stations.items() if operation.pumps}

        def margin_m(share: float) -> float:
            flows = {name: share * operation.flow_l_s for name, operation in step.stations.items()}
            heads = self._town.heads(flows, clock_s)
            return min(available_head_m(station, flows[name]) - heads[name] for name, station in running.items())

        return step.demand_l_s * (1 - falling_root(margin_m, 0.0, 1.0, 1e-4))

    def _optimal(self, limits_m3: Mapping[tuple[str, int], float]) -> DayPlan:
        sharing = share_load(self._town, self._periods, limits_m3, peak_per_kw=self._peak_per_kw)
        plan = self._plan(Strategy.OPTIMAL, sharing.steps)
        priced = [well._replace(marginal_kwh_m3=sharing.prices.get((well.station, well.day))) for well in plan.wells]
        return replace(plan, wells=priced)

    def _splits(self, split: Callable[[Period], Split]) -> list[Split]:
        """One for each period. Periods that need the same heads for the same demand are solved once."""
        keys = [(period.demand_l_s, self._town.moment(period.clock_s)) for period in self._periods]
        distinct: dict[Hashable, Period] = dict(zip(keys, self._periods, strict=True))
        splits = {key: split(period) for key, period in distinct.items()}
        return [splits[key] for key in keys]

    def _plan(self, strategy: Strategy, splits: Sequence[Split]) -> DayPlan:
        site, stations = self._town.site, self._town.stations
        steps = [self._step(*each) for each in zip(self._times_s, self._periods, splits, strict=True)]
        drawn_m3 = dict.fromkeys(self._limits_m3, 0.0)
        for step, period in zip(steps, self._periods, strict=True):
            for name in stations:
                if (name, period.day) in drawn_m3:
                    drawn_m3[name, period.day] += step.station_m3(name)
        peaks_l_s = {name: max(split.flows[name] for split in splits) for name in stations}
        return DayPlan(
            site,
            strategy,
            stations,
            {name: practice_of(site, station, strategy, peaks_l_s[name]).zones for name, station in stations.items()},
            steps,
            energy_kwh=sum(step.energy_kwh for step in steps),
            volume_m3=sum(step.demand_l_s * step.duration_s for step in steps) / LITRES_PER_M3,
            wells=[WellDay(n, day, self._hours[day], self._limits_m3[n, day], m3) for (n, day), m3 in drawn_m3.items()],
        )

    def _step(self, time_s: float, period: Period, split: Split) -> PlanStep:
        operations = {}
        for name, station in self._town.stations.items():
            off = Staging({}, split.heads[name] + split.surplus_m - split.shortfall_m, 0.0, 0.0, 0.0)
            operations[name] = Operation.of(station, split.flows[name], split.stagings.get(name, off))
        return PlanStep(
            time_s,
            period.duration_s,
            period.demand_l_s,
            operations,
            split.power_kw,
            surplus_m=self._town.site.highest_point.target_surplus_m + split.surplus_m - split.shortfall_m,
            shortfall_m=split.shortfall_m,
            heads_disagree=split.mismatch_m > 0,
        )

    def _energy_by_day(self, plan: DayPlan) -> dict[int, float]:
        totals: dict[int, float] = defaultdict(float)
        for step, period in zip(plan.steps, self._periods, strict=True):
            totals[period.day] += step.energy_kwh
        return totals


def _cut_by_price(
    steps: Iterable[tuple[float, float, float]], prices: Prices, time_at: Callable[[float], datetime]
) -> Iterator[tuple[float, float, float]]:
    """A step is its start, its duration and its flow."""
    for start_s, duration_s, flow in steps:
        epoch_s = time_at(start_s).timestamp()
        cuts = [start_s + change_s - epoch_s for change_s in prices.cuts(epoch_s, epoch_s + duration_s)]
        if any(time_at(cut).minute for cut in cuts):
            yield from ((a, b - a, flow) for a, b in pairwise([start_s, *cuts, start_s + duration_s]))
        else:
            yield start_s, duration_s, flow


def _overall_progress(on_progress: Callable[[float], None], run: int, runs: int, share: float) -> None:
    on_progress((run + share) / runs)


def _midnight_s(now: datetime, days_on: int) -> float:
    return datetime.combine(now.date() + timedelta(days=days_on), time(), now.tzinfo).timestamp()
