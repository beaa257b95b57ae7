"""Plans a demand with the solver that suits the site, and plans the baselines to compare it with."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from config.mistakes import dotted
from config.schema.site import Site
from controller.planning.day_plan import DayPlan
from controller.planning.prices import Prices
from controller.planning.station.station_day import plan_station
from controller.planning.strategy import BASELINE_OF, BaselineKind, Strategy
from controller.tables.demand_file import DemandSeries


def missing_for_a_plan(site: Site) -> list[str]:
    """The keys that a station with a setpoint may leave out, and has."""
    return [
        dotted(("stations", name, *key))
        for name, station in site.stations.items()
        for key, value in (
            (["pumps"], station.pumps),
            (["required_head", "resistance"], station.required_head.resistance),
        )
        if value in (None, {})
    ]


def plan_demand(
    site: Site, demand: DemandSeries, strategy: Strategy, levels_m: Mapping[str, float], tell: Callable[[str], None]
) -> DayPlan:
    """With towers the plan is the optimal one, from `levels_m`. `tell` is told what is being worked on."""

    def progress(task: str) -> Callable[[float], None]:
        return lambda share: tell(f"{task}: {share:.0%}")

    series = site, demand.times_s, demand.durations_s(), demand.flows_l_s
    if _stands_alone(site):
        plans = {
            each: plan_station(*series, each, progress(f"Planning {each}"))
            for each in dict.fromkeys([strategy, Strategy.FIXED_SPEED])
        }
        return replace(plans[strategy], baselines={BaselineKind.FIXED_SPEED: plans[Strategy.FIXED_SPEED]})

    # Slow to load, and a station that stands alone has no use for it.
    from controller.planning.sharing.town_day import TownPlanner

    planner = TownPlanner(*series, demand.time_at, dated=demand.dated, prices=Prices(site) if site.tariff else None)
    baselines = {}
    if site.towers:
        plan = planner.with_towers(levels_m, progress("Planning"))
        if site.tariff:
            baselines[BaselineKind.LEAST_ENERGY] = planner.with_towers(levels_m, progress("Comparing"), priced=False)
        return replace(plan, baselines=baselines)

    plan = planner.plan(strategy)
    if strategy is Strategy.OPTIMAL:
        tell("Costing the well limits")
        plan = planner.with_well_costs(plan)
    baselines[BaselineKind.FIXED_SHARES] = planner.at_fixed_shares()
    for other, kind in BASELINE_OF.items():
        tell(f"Planning {other}")
        baselines[kind] = plan if other is strategy else planner.plan(other)
    return replace(planner.with_flow_shortfalls(plan), baselines=baselines)


def _stands_alone(site: Site) -> bool:
    """One station, with no network model and no well limit: each step can then be solved by itself."""
    return len(site.stations) == 1 and site.network is None and not any(s.max_daily_m3 for s in site.stations.values())
