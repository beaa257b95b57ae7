"""The pressure wanted at each point, which follows its timetable and moves only along a ramp."""

from datetime import datetime, tzinfo

from config.site import Site
from controller.control.journal import Journal
from controller.control.state import State


def move_targets(site: Site, state: State, zone: tzinfo, journal: Journal) -> None:
    step_m = site.control.target_ramp_m_s * min(state.elapsed_s, site.control.period_s)
    for name, point in site.points.items():
        target_m = (
            point.target_at(datetime.fromtimestamp(state.wall_s, zone)) if point.timetable else point.target_surplus_m
        )
        memory, wanted_m = state.points[name], point.required_head_m + target_m
        if memory.heading_m is None:
            memory.goal_m = wanted_m
        elif wanted_m != memory.heading_m:
            journal.say(name, f"the pressure wanted moves from {memory.goal_m:.1f} m to {wanted_m:.1f} m")
        memory.heading_m = wanted_m
        memory.goal_m += min(max(wanted_m - memory.goal_m, -step_m), step_m)


def target_shift_m(site: Site, state: State) -> float:
    """How far the targets now stand above the one that the stations' curves include."""
    now = max([point.elevation_m + state.points[name].goal_m for name, point in site.points.items()])
    return now - max([point.required_level_m + point.target_surplus_m for point in site.points.values()])
