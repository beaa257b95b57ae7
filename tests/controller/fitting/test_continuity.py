"""True rows that are few are kept, and gross errors beside them are not. The truth of each row is known."""

import numpy as np
import pytest

from controller.fitting.outliers import UndeterminedError
from controller.fitting.pump_curves import fit_pump
from controller.fitting.system_curve import fit_system

each_seed = pytest.mark.parametrize("seed", range(3))


def pump_test(random, shut_off, running, least=20):
    """The power is a cubic, which a + b·Q^alpha cannot follow. It is 24 kW at shut-off."""
    flows = np.concatenate([np.zeros(shut_off), np.linspace(least, 100, running)])
    noise = random.normal(1, 0.005, (2, len(flows)))
    return flows, (80 - 0.003 * flows**2) * noise[0], (24 + 0.56 * flows - 2e-5 * flows**3) * noise[1]


def dropped(points):
    return sorted(row for rows in points.dropped.values() for row in rows.tolist())


@each_seed
@pytest.mark.parametrize(("shut_off", "running", "least"), [(1, 17, 20), (1, 200, 20), (2, 200, 50), (1, 30, 60)])
def test_a_few_rows_give_the_power_at_shut_off(seed, shut_off, running, least):
    fit = fit_pump(*pump_test(np.random.default_rng(seed), shut_off, running, least))
    assert dropped(fit.points) == dropped(fit.power.points) == []
    assert fit.power.shaft.a == pytest.approx(24, abs=2)


@each_seed
@pytest.mark.parametrize("fault", ["high", "low", "at rest", "flow meter out"])
@pytest.mark.parametrize("shut_off", [0, 3])
def test_gross_errors_are_dropped_beside_them(seed, fault, shut_off):
    random = np.random.default_rng(seed)
    flows, heads, powers = pump_test(random, shut_off, 100)
    bad = sorted(random.choice(np.flatnonzero(flows > 45), 8, replace=False).tolist())
    if fault in ("high", "low"):
        heads[bad], powers[bad] = (each[bad] * (1.2 if fault == "high" else 0.8) for each in (heads, powers))
    else:
        flows[bad] = 0
    if fault == "at rest":
        heads[bad], powers[bad] = 0.1, 0.3
    fit = fit_pump(flows, heads, powers)
    assert dropped(fit.points) == dropped(fit.power.points) == bad
    assert not shut_off or fit.power.shaft.a == pytest.approx(24, abs=1)


@pytest.mark.parametrize(("shut_off_m", "kept"), [(74, True), (85, True), (60, False), (100, False)])
def test_a_shut_off_head_may_leave_the_parabola_as_far_as_a_real_pump_does(shut_off_m, kept):
    flows, heads, _ = pump_test(np.random.default_rng(0), 1, 17)
    heads[0] = shut_off_m
    points = fit_pump(flows, heads).points
    assert dropped(points) == ([] if kept else [0])
    assert (points.miss is not None) == kept


@pytest.mark.parametrize(("row", "factor"), [(0, 0.1), (1, 0.5), (6, 0.8), (8, 1.2)])
def test_a_slip_does_not_hide_in_the_formulas_own_error(row, factor):
    flows, heads, powers = pump_test(np.random.default_rng(0), 3, 17)
    powers[row] *= factor
    power = fit_pump(flows, heads, powers).power
    assert dropped(power.points) == [row]
    assert power.shaft.a == pytest.approx(24, abs=1)


def test_a_mild_knee_is_kept_and_reported():
    flows = np.linspace(0, 100, 21)
    points = fit_pump(flows, 50 - 0.001 * flows**2 - 0.015 * np.maximum(flows - 80, 0) ** 2).points
    assert dropped(points) == []
    assert 80 <= points.miss.flow_l_s <= 100


def square(flows):
    return 15 + 0.00014 * flows**2


TOWNS = {
    "square": square,
    "a far point dictates at the peak": lambda flows: np.maximum(square(flows), 8 + 0.00022 * flows**2),
    "a high point dictates at night": lambda flows: np.maximum(square(flows), 19.5),
}


@each_seed
@pytest.mark.parametrize(
    ("town", "crowd", "meter_noise"),
    [*((town, (180, 280), 0) for town in TOWNS), ("square", (180, 280), 0.02), ("square", (220, 240), 0)],
)
def test_four_rows_at_night_and_four_at_the_peak_count_among_gross_errors(seed, town, crowd, meter_noise):
    random = np.random.default_rng(seed)
    flows = np.concatenate([random.uniform(*crowd, 1400), random.uniform(380, 400, 4), random.uniform(50, 70, 4)])
    heads = TOWNS[town](flows) + random.normal(0, 0.1, len(flows))
    flows *= random.normal(1, meter_noise, len(flows))
    flows[:10] *= random.uniform(1.5, 3, 10)
    heads[10:20] += 4
    heads[20:30] -= random.uniform(3, 15, 10)
    fit = fit_system(flows, heads, 2.0)
    assert fit.kept[-8:].all()
    assert not fit.kept[:30].any()
    assert fit.rejected <= 35
    assert (fit.miss is None) == (town == "square") or meter_noise
    assert fit.curve.head(390) == pytest.approx(
        TOWNS[town](390), abs=0.2 if fit.miss is None and not meter_noise else 1.3
    )


@each_seed
def test_wild_flows_do_not_widen_a_narrow_range(seed):
    random = np.random.default_rng(seed)
    flows = random.uniform(229, 231, 500)
    heads = square(flows) + random.normal(0, 0.1, 500)
    flows[:6] = 60, 62, 65, 400, 410, 420
    with pytest.raises(UndeterminedError, match="too narrow"):
        fit_system(flows, heads, 2.0)
