from dataclasses import replace

import numpy as np
import pytest
from grids import matpower_case, pypower_case, rows, simulated, stored_network
from pypower.api import ppoption, rundcpf

from gridhouse.pipelines.locate import locate
from gridhouse.udfs.locate.angles import AngleModel, Readings
from gridhouse.udfs.locate.search import Search, search
from gridhouse.warehouse import GridhouseError

AT = "2026-01-05"
EXACT = {"flow_error": 0.02, "model_error": 0, "noise_mw": 0.05}


def dc_angles(reactance_factors=None, turn=0.0):
    """PYPOWER's angles on IEEE 118 in degrees, wrapped. A factor of 0 opens the line."""
    case = pypower_case(matpower_case("case118"))
    for line, factor in (reactance_factors or {}).items():
        case["branch"][line - 1, [3, 10]] *= [factor or 1, bool(factor)]
    buses = rundcpf(case, ppoption(VERBOSE=0, OUT_ALL=0))[0]["bus"]
    return {str(int(row[0])): (row[8] + turn + 180) % 360 - 180 for row in buses}


@pytest.fixture(scope="module")
def ieee118(tmp_path_factory):
    house = tmp_path_factory.mktemp("locate") / "house"
    return house, stored_network(house, matpower_case("case118"))


@pytest.mark.parametrize("rule", ["posterior", "paper"])
@pytest.mark.parametrize(
    "changes", [{96: 0}, {33: 0, 96: 0}, {104: 2.0}, {}], ids=["one", "two", "partial", "none"]
)
def test_polling_finds_what_changed(ieee118, rule, changes):
    now, asked = dc_angles(changes, turn=155), []
    found = locate(
        ieee118[0], AT, lambda bus: asked.append(bus) or now[bus], dc_angles(), rule=rule, budget=117, **EXACT
    )
    assert sorted(map(int, found.branch_ids)) == sorted(changes)
    answer = {row["branch_id"]: row["remaining_share"] for row in found.answers if row["rank"] == 1}
    assert all(
        answer[str(line)] == pytest.approx(factor and 1 / factor, abs=0.05)
        for line, factor in changes.items()
    )
    assert [(bus,) for bus in asked] == rows(
        ieee118[0], f"select bus_id from locate_reads where rule = '{rule}' order by position"
    )
    assert len(asked) == len(set(asked)) < (118 if changes else 119)


def test_whitening_equals_the_papers_svd(ieee118):
    model = AngleModel(ieee118[1], np.arange(1, 118), 0)
    model.set_noise(0.3, 0.01, 1e-3)
    readings, order = Readings(model), [5, 90, 17, 60]
    for position in order:
        readings.choose(position)
        readings.record(position / 100)
    left, spreads, _ = np.linalg.svd(np.linalg.cholesky(model.covariance)[order], full_matrices=False)
    changes, effects = (left / spreads).T @ np.array(order) / 100, (left / spreads).T @ model.effects[order]
    np.testing.assert_allclose(readings.white_changes @ readings.white_effects, changes @ effects, atol=1e-8)


def test_the_papers_rule_starts_at_hubs_and_follows_the_largest_deviation(house):
    network = stored_network(house, matpower_case("case14"))
    model = AngleModel(network, np.arange(1, 14), 0)
    model.set_noise(1e-4)
    changes = model.dc.angles(np.eye(14)[3])
    result = search(
        model, changes.__getitem__, replace(Search(), rule="paper", per_step=2, budget=4, error_probability=0)
    )
    read = [network.bus_ids[model.buses[position]] for position in result.readings.order]
    assert read[0] == "4"
    assert set(read[2:]) <= {"2", "3", "5", "7", "9"}


def test_stored_angles_locate_an_ac_outage(house):
    quiet = {"ticks": 60, "warm_up": 50, "bad_data": 0, "false_data": 0, "switch_every": 0}
    simulated(house, "case118", **quiet, sensors=60, outages=1, outage_branches="97")
    ((at,),) = rows(house, "select started_at from labels")
    assert locate(house, at).branch_ids == ["97"]
    assert "nothing changed" in str(locate(house, "2026-01-05T03:00")).splitlines()[0]
    with pytest.raises(GridhouseError, match="needs v_angle_deg"):
        locate(house, "2030-01-01")
