import numpy as np
import pytest
from scipy.sparse import csr_array

from gridhouse.udfs.meters.day_surprise import rate_day

RARE = [10, 11, 12, 13]


def quiet_days(meters=500, seed=0, stray=0.001):
    """29 days on which all log type 0, and any other type at random."""
    days = np.random.default_rng(seed).random((29, meters, 40)) < stray
    days[:, :, 0] = True
    return days


def rating(days):
    logs = [csr_array(log.astype(np.int32)) for log in days]
    return rate_day(logs[-1], logs[:-1], logs[-8], shared_meters=5)


def alarms(rated):
    return np.flatnonzero(rated.scores >= rated.threshold).tolist()


def test_a_score_is_no_likelier_than_it_says():
    scores = rating(quiet_days(20_000, stray=0.004)).scores
    for level in (1, 2, 3):
        assert 0.1 * 10**-level < np.mean(scores >= level) < 1.5 * 10**-level


def test_the_same_day_is_unusual_for_one_meter_and_routine_for_another():
    days = quiet_days()
    days[::2, 1, RARE] = days[-1, 2, RARE] = True
    rated = rating(days)
    assert alarms(rated) == [2]
    assert rated.weights[[2]].indices.tolist() == RARE


@pytest.mark.parametrize(("meters", "struck"), [(500, 200), (20_000, 8)])
def test_a_storm_excuses_its_meters_but_not_a_tamper_under_its_cover(meters, struck):
    days = quiet_days(meters)
    days[-1, :struck, RARE] = days[-1, 3, 20:25] = True
    rated = rating(days)
    assert alarms(rated) == [3]
    assert np.unique(rated.shared.tocoo().row)[:struck].tolist() == list(range(struck))


def test_a_great_storm_does_not_hide_a_lesser_one():
    days = quiet_days()
    days[10, :400, RARE] = days[-1, :30, RARE] = True
    assert rating(days).shared[:30].sum() >= 0.9 * 30 * len(RARE)


def test_types_that_come_together_across_the_fleet_count_once():
    days = quiet_days()
    for meter in range(60):
        days[meter % 28, meter, RARE] = True
    days[-1, 100, RARE] = True
    assert alarms(rating(days)) == []


def test_a_new_meter_is_judged_by_the_fleet():
    days = quiet_days()
    days[:, :150, RARE] = True
    days[:-1, 0] = False
    assert alarms(rating(days)) == []
