from random import Random

import pytest
from pytest import approx

from controller.control.measurement.disturbances import Series, followed

HOUR = [100.0] * 60


def rises(flows, sigma=1.0, seed=1):
    """By minute. A rise must be 15 and last, or 25 at once."""
    series, random, found = Series(), Random(seed), {}
    for minute, flow in enumerate(flows):
        mean = flow + random.gauss(0.0, sigma)
        series = followed(series, mean, calm=True, load=0.5, least=15.0, sudden=25.0, now=60.0 * minute)
        found |= {minute: series.rise} if series.rise else {}
    return found


def test_a_large_step_is_a_rise_in_its_second_minute_and_until_the_flow_is_back():
    found = rises(HOUR + [140.0] * 20 + HOUR)
    assert min(found) == 61
    assert max(found) in (79, 80)  # judged on a mean of two minutes
    assert (found[61].level, found[61].size) == approx((100.0, 40.0), abs=2.5)


def test_a_smaller_step_must_last_some_minutes():
    assert 64 <= min(rises(HOUR + [120.0] * 20)) <= 68
    assert not rises(HOUR + [120.0] * 3 + HOUR)


def test_a_fall_or_one_wild_minute_is_no_rise():
    assert not rises(HOUR + [60.0] * 60)
    assert not rises([*HOUR, 160.0, *HOUR])


def test_a_mornings_ramp_is_no_rise_though_it_doubles_the_flow():
    assert not rises(HOUR + [100.0 + 2.5 * minute for minute in range(40)] + [200.0] * 60)


@pytest.mark.parametrize("sigma", [1.0, 10.0])
def test_a_day_of_noise_is_no_rise(sigma):
    assert not rises(HOUR * 24, sigma)


def test_a_rise_that_lasts_six_hours_is_the_new_normal():
    assert max(rises(HOUR + [140.0] * 480)) == 61 + 360
