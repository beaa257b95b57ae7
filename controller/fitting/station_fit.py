"""A station's required-head curve from a log."""

from dataclasses import replace

import numpy as np

from config.ids import SignalId
from config.schema.site import Site
from controller.arrays import Floats
from controller.control.tuning import CURRENT_SAMPLE_S, DRY_M
from controller.fitting.drop_reasons import DropReason, sift, tally
from controller.fitting.outliers import UndeterminedError
from controller.fitting.system_curve import FEWEST_ROWS, CurveFit, fit_system
from controller.hydraulics.station import StationModel
from controller.tables.log import Log

__all__ = ["CurveFit", "UndeterminedError", "fit_station", "logged_points", "required_heads", "spacing_s"]

_NO_FLOW = 0.01  # of the smallest pump's greatest flow, or else of the peak: a meter's noise at rest


def fit_station(site: Site, name: str, log: Log) -> CurveFit:
    """The pump head that gives ΔH = 0 against the station's flow, with the reservoir at its nominal level."""
    model = StationModel.of(site, name)
    flows, heads = required_heads(site, name, log)
    valid = np.isfinite(heads) & np.isfinite(flows)
    peak_l_s = max(float(np.percentile(flows[valid], 95)), 0.0) if valid.any() else 0.0
    least_l_s = _NO_FLOW * min((pump.curve.runout_l_s for pump in model.pumps.values()), default=peak_l_s)
    dry = np.any([pressures < DRY_M for pressures in logged_points(site, log).values()], axis=0)
    rows, unusable = sift(
        {
            DropReason.NO_FLOW: flows <= least_l_s,
            DropReason.DRY_POINT: dry & ~valid,
            DropReason.MISSING: ~valid,
            DropReason.DISTURBED: np.zeros_like(valid) if log.disturbed is None else log.disturbed,
        }
    )
    if len(rows) < FEWEST_ROWS and unusable:
        raise UndeterminedError(
            f"too few usable rows: {len(rows)}, and the fit needs {FEWEST_ROWS}; left out: {tally(unusable)}"
        )
    return replace(fit_system(flows[rows], heads[rows], model.system.exponent), unusable=unusable)


def required_heads(site: Site, name: str, log: Log) -> tuple[Floats, Floats]:
    """Each row's flow, and the pump head that would have given ΔH = 0."""
    station = site.stations[name]
    if (flows := log.flows_of(name)) is None:
        raise UndeterminedError(f"the log has no column for {SignalId('stations', name, 'flow')}")
    pressures = _column(log, SignalId("stations", name, "pressure"))
    # The gauge gives the grade in the main whatever the reservoir's level is, so a logged level would cancel out.
    return flows, _worst_need(site, log, pressures + station.elevation_m - site.nominal_level_m(station))


def spacing_s(times: Floats) -> float:
    """The usual time from one to the next."""
    return float(np.median(np.diff(times))) if len(times) > 1 else 0.0


def logged_points(site: Site, log: Log) -> dict[str, Floats]:
    """The pressures of those dictating points that the log has."""
    keys = (SignalId("points", name, "pressure") for name in site.points)
    return {key.owner: log.signals[key] for key in keys if key in log.signals}


def _column(log: Log, key: SignalId) -> Floats:
    if key not in log.signals:
        raise UndeterminedError(f"the log has no column for {key}")
    return log.signals[key]


def _worst_need(site: Site, log: Log, heads: Floats) -> Floats:
    """For the point furthest under its own target. NaN where any point is unknown, since it may be the worst.

    Loggers sample at times of their own. Between two samples one may show that it is not the worst, and no more.
    """
    needs = [
        heads
        - np.where(pressures >= DRY_M, pressures, np.nan)
        + site.points[name].required_head_m
        + site.points[name].target_surplus_m
        for name, pressures in logged_points(site, log).items()
    ]
    if not needs:
        wanted = " or ".join(f"{name}.pressure" for name in site.points)
        raise UndeterminedError(f"the log has no column for a dictating point ({wanted})")
    worst: Floats = np.max([_between_samples(log.times, need) for need in needs], axis=0)
    return np.where((np.array(needs) == worst).any(axis=0), worst, np.nan) - site.highest_point.target_surplus_m


def _between_samples(times: Floats, values: Floats) -> Floats:
    """Fills the gaps of a column that is sampled less often than the rows. Any other gap is a failure, and stays."""
    known = np.isfinite(values)
    if known.sum() < 2 or spacing_s(taken := times[known]) < 1.5 * spacing_s(times):
        return values
    gaps_s = np.diff(taken, prepend=-np.inf, append=np.inf)[np.searchsorted(taken, times)]
    return np.where(known | (gaps_s > CURRENT_SAMPLE_S), values, np.interp(times, taken, values[known]))
