"""The stations taken together: how far above their curves they stand, and whether they have settled."""

from collections.abc import Mapping

from controller.control.journal import Journal
from controller.control.layout import StationLayout
from controller.control.need import UPSET_M
from controller.control.sensing import MOST_CORRECTION, Sensed
from controller.control.state import State, Supply

_LEAST_WEIGHT_L_S = 1e-3


def measure_supply(
    layouts: Mapping[str, StationLayout],
    senses: Mapping[str, Sensed],
    state: State,
    now: float,
    journal: Journal,
    *,
    under_towers: bool,
) -> Supply | None:
    """Also updates the stations' biases, whose mean by flow stays zero. None if no station's head is known."""
    lifts, flow, weighted, weights = {}, 0.0, 0.0, 0.0
    settled = {True: False, False: False}  # among stations that are steered, and among those that are not
    any_steered = False
    demand = sum(s.flow_l_s or 0.0 for name, s in senses.items() if state.stations[name].share is not None)
    for name, sensed in senses.items():
        if sensed.head_m is None or sensed.flow_l_s is None:
            continue
        layout, station = layouts[name], state.stations[name]
        if not sensed.measured and len(senses) > 1:
            continue
        # Its own flow would not do: stations that share mains trade load for far less head than their curves tell.
        planned = sensed.flow_l_s if station.share is None else station.share * demand
        lift = sensed.head_m - sensed.level_drop_m - layout.model.target_head(planned) - station.coupling * demand**2
        flow += sensed.flow_l_s
        weighted += (sensed.flow_l_s + _LEAST_WEIGHT_L_S) * lift
        weights += sensed.flow_l_s + _LEAST_WEIGHT_L_S
        target = station.target_head_m
        catching_up = target is not None and station.held_back and abs(sensed.head_m - target) > UPSET_M
        any_steered = any_steered or target is not None
        settled[target is not None] |= sensed.measured and sensed.turning and not sensed.dry and not catching_up
        lifts[name] = lift
        # Among several stations the head also swings with every shift of load, which is no fault.
        regulating = (
            layout.control.mode == "auto"
            and target is not None
            and station.quiet_since is None
            and len(senses) == 1
            and not under_towers
        )
        if regulating and station.gain.watch(lift - station.target_lift_m, now):
            advice = "slowed, since the head swings: if there is a vessel, set vessel_l_per_m"
            journal.say(name, advice, warning=True)
    if not weights:
        return None
    mean = weighted / weights
    # Under a tower there is no trim, and a station's bias is simply where its head stands.
    common = 0.0 if under_towers else mean
    for name, lift in lifts.items():
        station, limit = state.stations[name], layouts[name].highest_head_m * (1 if under_towers else MOST_CORRECTION)
        station.bias_m += station.gain.value * (min(max(lift - common, -limit), limit) - station.bias_m)
    return Supply(mean, settled[any_steered], flow, any(sensed.delivering for sensed in senses.values()))
