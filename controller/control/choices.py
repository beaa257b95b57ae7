"""How free each pump is: its run and rest times, exercise, a speed that it cannot pass or is held at."""

from dataclasses import replace
from math import inf

from config.site import Control
from config.units import SECONDS_PER_HOUR
from controller.control.candidates import Choice
from controller.control.layout import StationLayout
from controller.control.ledger import PumpRecord
from controller.hydraulics.pump import PumpModel

_HOLD_RAMP = 0.1  # of the site's ramp limit


def choice_of(
    layout: StationLayout, name: str, record: PumpRecord, head_m: float | None, now: float, step_s: float
) -> Choice:
    control, model = layout.control, layout.model.pumps[name]
    exercise = layout.config.exercise
    due_s = inf if exercise is None else exercise.after_idle_h * SECONDS_PER_HOUR
    if (hold_hz := layout.config.pumps[name].hold_hz) is not None:
        return _held(control, model, record, hold_hz, head_m, now, step_s)
    if not record.run:
        due = not record.running and now - record.idle_since >= due_s
        return Choice(model, False, record.start_wait_s(control, now), record.run_s, due)
    if record.ceiling_hz is not None:
        model = replace(model, max_speed=min(max(record.ceiling_hz / model.rated_hz, model.min_speed), model.max_speed))
    wait_s = record.stop_wait_s(control, now)
    if exercise is not None and record.idled_s >= due_s:
        wait_s = max(wait_s, record.started_at + exercise.run_s - now)
    return Choice(model, True, wait_s, record.run_s)


def _held(
    control: Control,
    model: PumpModel,
    record: PumpRecord,
    hold_hz: float,
    head_m: float | None,
    now: float,
    step_s: float,
) -> Choice:
    """To the rest it is a fixed-speed pump that cannot be stopped, whose speed creeps to its mark."""
    if not record.run:
        return Choice(model, False, record.start_wait_s(control, now), record.run_s)
    # Slowly while it delivers, so that the others can make up for it.
    delivers = model.curve.head(0.0, record.hz / model.rated_hz) > (head_m or 0.0) - 1
    step_hz = control.ramp_hz_s * step_s * (_HOLD_RAMP if delivers else 1.0)
    speed = (record.hz + min(max(hold_hz - record.hz, -step_hz), step_hz)) / model.rated_hz
    return Choice(replace(model, min_speed=speed, max_speed=speed), True, inf, record.run_s)
