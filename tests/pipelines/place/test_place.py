from itertools import combinations

import numpy as np
import pytest
from grids import rows, simulated
from hypothesis import given
from hypothesis import strategies as st

from gridhouse.pipelines.place import place
from gridhouse.pipelines.query import examples, sql
from gridhouse.udfs.placement import greedy as placement
from gridhouse.warehouse import GridhouseError


@given(st.integers(0, 2**32), st.booleans(), st.booleans())
def test_the_true_optimum_lies_between_the_choice_and_the_bound(seed, priced, additive):
    random = np.random.default_rng(seed)
    values = random.exponential(size=(30, 8))
    objective = placement.Evidence(values, 6.0) if additive else placement.Coverage(values, 1.8)
    costs = np.r_[np.inf, random.integers(1, 4, 7) if priced else np.ones(7)]

    def worth(buses):
        own = values[:, [0, *buses]]
        return np.minimum(own.sum(axis=1) / 6, 1).mean() if additive else (own > 1.8).any(axis=1).mean()

    optimum = max(
        worth(c) for n in range(4) for c in combinations(range(1, 8), n) if costs[list(c)].sum() <= 3
    )
    chosen = placement.choose(objective, [0], costs, 3)
    assert costs[chosen].sum() <= 3
    assert placement.curve(objective, [0, *chosen])[-1] == pytest.approx(worth(chosen))
    assert (
        0.63 * optimum
        <= worth(chosen)
        <= optimum
        <= placement.optimum_bound(objective, [0], chosen, costs, 3) + 1e-9
    )


def test_saturated_coverage_goes_on_at_a_stricter_threshold():
    scores = np.array([[16, 0, 40], [16, 16, 0]])
    assert placement.choose(placement.Coverage(scores, 15), [], np.ones(3), 2) == [0, 2]


def test_place_keeps_excludes_prices_and_beats_the_baselines(house, write):
    simulated(house, "case118", "gridwatch", ticks=3, outages=0, sensor_buses="12,80")
    small = {"outages": 150, "normal": 60}
    found = place(house, 5, **small)
    assert len(found) == 7
    assert found[0].coverage[-1] == max(one.coverage[-1] for one in found) <= found[0].optimum_bound
    assert found[1].evidence[-1] == max(one.evidence[-1] for one in found)
    first, second = found[0].bus_ids[:2]
    again = place(
        house, 5, exclude=first, keep="1", costs=write("costs.csv", f"bus,cost\n{second},9\n"), **small
    )
    assert all(not {first, second, "1", "12", "80"} & set(one.bus_ids) for one in again)
    assert rows(
        house, "select count(*) filter (rank = 0), sum(cost) from placements where method = 'signature'"
    ) == [(3, 5)]
    with pytest.raises(GridhouseError, match='"999" is not a bus'):
        place(house, 5, exclude="999")
    blind = {row["branch_id"] for row in sql(house, examples()["blind_lines"])}
    assert "7" in blind  # A bridge, far from both sensors.
    assert not {"11", "12", "3", "123"} & blind
