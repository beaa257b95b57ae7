"""One round of learning: what was known, and a stretch of the record, give what is known now."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from statistics import fmean
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from config.schema.pump_station import RequiredHead
from config.schema.site import Site
from config.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from controller.control.tuning import CURRENT_SAMPLE_S
from controller.fitting.drop_reasons import tally
from controller.fitting.pump_wear import Wear, fit_wear
from controller.fitting.station_fit import CurveFit, UndeterminedError, fit_station, required_heads, spacing_s
from controller.hydraulics.learned import Learned, LearnedCurve, LearnedPump, curve_basis, pump_basis
from controller.hydraulics.station import StationModel, SystemCurve
from controller.record import Record
from controller.tables.log import Log

_STEP_S = 60.0
_LEAST_HOURS = 12
_MOST_RATIO = 1.6  # between the learned head and the site file's, either way
_MOST_MOVE_M = 1.0  # in one round
_SUDDEN_M = 1.5
_NEW_NORMAL_DAYS = 7
_PRESSURE_MET = 0.995
# One-minute means hide the loop's own error: its lag, and the flow meter's noise seen through the curve.
_SLACK_M = 0.2
_SLACK_OF_FRICTION = 0.02
_MOST_WEAR_MOVE = 0.005  # in one round, so 2 % a day
_ALIKE = 0.02
_NAMED_OUTLIERS = 3  # in a line of the log


class Refit(NamedTuple):
    learned: Learned
    notes: list[tuple[str, str]]  # a subject, and what was learned or why not


def refit_from_record(site: Site, known: Learned, record: Path, now_s: float) -> Refit:
    with Record(record) as reader:
        return refit(site, known, reader.log(now_s - site.learning.window_days * SECONDS_PER_DAY, now_s, _STEP_S))


def refit(site: Site, known: Learned, log: Log) -> Refit:
    known = known.valid_for(site)
    curves, pumps, notes = dict(known.curves), dict(known.pumps), []
    for name, station in site.stations.items():
        try:
            new, fit = _curve(site, name, known.curves.get(name), log)
        except UndeterminedError as error:
            notes.append((name, f"its curve is left as it is: {error}"))
        else:
            curves[name] = new
            curve, (low, high) = new.curve, new.flow_range_l_s
            formula = f"{curve.static_m:.2f} + {curve.resistance:.4g}·Q^{curve.exponent:.3g} m"
            flows = f"{low:.0f} to {high:.0f} L/s" + ("" if station.flow else " of estimated flow")
            learned = f"learned {formula} for {flows}, with a margin of {new.margin_m:.2f} m"
            notes.append((name, "; ".join([learned, *_account(site, fit, log)])))
        # An estimated flow comes from the very curves that it would be set against.
        if station.pumps and station.flow and (wear := fit_wear(site, name, log)):
            pumps[name] = _pumps(site, name, known.pumps.get(name, {}), wear)
            listed = (f"{pump} {w.head:.0%} head and {w.power:.0%} power" for pump, w in wear.items())
            notes.append((name, f"against the catalogue: {', '.join(listed)}"))
    return Refit(Learned(curves=curves, pumps=pumps), notes)


def _account(site: Site, fit: CurveFit, log: Log) -> list[str]:
    """What the fit left out, and where it misses."""
    parts = [f"left out: {tally(fit.dropped)}"] if fit.dropped else []
    outliers, rows, zone = np.flatnonzero(~fit.kept), fit.rows, ZoneInfo(site.timezone)
    if named := [
        f"{datetime.fromtimestamp(log.times[rows[at]], zone):%Y-%m-%d %H:%M} "
        f"({fit.values[at]:.1f} m at {fit.flows_l_s[at]:.0f} L/s)"
        for at in outliers[np.argsort(-np.abs(fit.residuals[outliers]))[:_NAMED_OUTLIERS]]
    ]:
        parts.append(f"furthest from the curve: {', '.join(named)}")
    if miss := fit.miss:
        parts.append(f"at {miss.flow_l_s:.0f} L/s the fit gives {miss.fitted:.1f} m for {miss.measured:.1f} m")
    return parts


def _curve(site: Site, name: str, known: LearnedCurve | None, log: Log) -> tuple[LearnedCurve, CurveFit]:
    if site.towers:
        raise UndeterminedError("the towers set its head")
    station = site.stations[name]
    if station.setpoint and not station.flow:
        raise UndeterminedError("its flow is not known")
    if station.required_head.resistance is None:
        raise UndeterminedError("it learns its resistance from each sample as it runs")
    if site.network is not None and len(site.stations) > 1:
        raise UndeterminedError("its head also depends on the other stations' flows, which the network model covers")
    fit = fit_station(site, name, log if known is None else _without_sudden_changes(site, name, known, log))
    # A logger's sample stands for the time until its next.
    sampled = log.times[np.isfinite(required_heads(site, name, log)[1])]
    hours = fit.used * min(max(spacing_s(sampled), _STEP_S), CURRENT_SAMPLE_S) / SECONDS_PER_HOUR
    if hours < _LEAST_HOURS:
        raise UndeterminedError(f"the record has only {hours:.1f} usable hours")
    configured, (low, high) = StationModel.of(site, name).system, fit.flow_range_l_s
    flows = np.linspace(low, high, 9)
    if any(not 1 / _MOST_RATIO <= fit.curve.head(q) / max(configured.head(q), 1e-6) <= _MOST_RATIO for q in flows):
        raise UndeterminedError("the measured curve is too far from the site file's; check elevations and units")
    curve = fit.curve if known is None else _moved(SystemCurve.of(known.curve), fit.curve, low, high)
    behind_m = max(fit.curve.head(q) - curve.head(q) for q in flows)
    slack_m = _SLACK_M + _SLACK_OF_FRICTION * (curve.head(high) - curve.static_m)
    learned = LearnedCurve(
        basis=curve_basis(site, name),
        curve=RequiredHead(static_m=curve.static_m, resistance=curve.resistance, exponent=curve.exponent),
        flow_range_l_s=(low, high),
        margin_m=max(float(np.quantile(fit.residuals, _PRESSURE_MET)) + behind_m, 0.0) + slack_m,
    )
    return learned, fit


def _without_sudden_changes(site: Site, name: str, known: LearnedCurve, log: Log) -> Log:
    """Wear and growth come slowly. Hours far off the known curve are an incident, unless they go on for a week."""
    flows, heads = required_heads(site, name, log)
    curve, (low, high) = SystemCurve.of(known.curve), known.flow_range_l_s
    off = heads - curve.static_m - curve.resistance * np.clip(flows, low, high) ** curve.exponent
    off[~((flows >= low) & (flows <= high))] = np.nan
    hours = log.times // SECONDS_PER_HOUR
    sudden = [hour for hour in np.unique(hours[np.isfinite(off)]) if abs(np.nanmedian(off[hours == hour])) > _SUDDEN_M]
    if len(sudden) >= 24 * min(_NEW_NORMAL_DAYS, site.learning.window_days / 2):
        # It has lasted, so now the hours before it are the misleading ones.
        left_out = hours < sudden[0]
    else:
        left_out = np.isin(hours, sudden)
    return replace(log, disturbed=left_out if log.disturbed is None else left_out | log.disturbed)


def _moved(known: SystemCurve, fitted: SystemCurve, low: float, high: float) -> SystemCurve:
    """The known curve, moved toward the fitted one by no more than one round allows."""
    gaps = [fitted.head(flow) - known.head(flow) for flow in (low, high)]
    if (widest := max(map(abs, gaps))) <= _MOST_MOVE_M:
        return fitted
    at_low, at_high = (known.head(q) + gap * _MOST_MOVE_M / widest for q, gap in zip((low, high), gaps, strict=True))
    resistance = max((at_high - at_low) / (high**fitted.exponent - low**fitted.exponent), 0.0)
    return SystemCurve(at_high - resistance * high**fitted.exponent, resistance, fitted.exponent)


def _pumps(
    site: Site, station: str, known: dict[str, LearnedPump], measured: dict[str, Wear]
) -> dict[str, LearnedPump]:
    """Pumps of one type that measure alike get the same figures, so that they stay interchangeable and rotate."""
    wear = {name: Wear(pump.head, pump.power) for name, pump in known.items()}
    for name, new in measured.items():
        old = wear.get(name, new)
        wear[name] = Wear(
            *(a + min(max(b - a, -_MOST_WEAR_MOVE), _MOST_WEAR_MOVE) for a, b in zip(old, new, strict=True))
        )
    types = {name: pump.type for name, pump in site.stations[station].pumps.items()}
    groups: list[list[str]] = []
    for name in sorted(wear, key=lambda name: wear[name].power / wear[name].head):
        for group in groups:
            alike = all(abs(a - b) <= _ALIKE for a, b in zip(wear[name], wear[group[0]], strict=True))
            if alike and types[name] == types[group[0]]:
                group.append(name)
                break
        else:
            groups.append([name])
    result: dict[str, LearnedPump] = {}
    for group in groups:
        head, power = (fmean(wear[name][part] for name in group) for part in (0, 1))
        result |= {name: LearnedPump(basis=pump_basis(site, station, name), head=head, power=power) for name in group}
    return result
